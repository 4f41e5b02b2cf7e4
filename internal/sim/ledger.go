package sim

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// The ends of a packet that neither a router nor the air gives.
const (
	destroyed    proto.Reason = "destroyed" // with the node that had it
	queueTimeout proto.Reason = "queue_timeout"
	misdelivered proto.Reason = "misdelivered" // a router's fault: to an application on another node
	vanished     proto.Reason = "vanished"     // a router's fault: it took the packet, and never said what became of it
)

// NoPacket is the number of the packet in a frame that carries none.
const NoPacket = -1

// A payload is this mark, the packet's number in four bytes, and zeros.
const mark = "ksim"

// A ledger follows each packet, of which routers may make many copies, to one end.
type ledger struct {
	packets []entry
	counts  report.Counts
}

type entry struct {
	to        int
	sent      time.Duration
	delivered bool
	held      bool         // a copy was still waiting when the run ended
	lost      proto.Reason // the last loss of a copy
	owed      bool         // a router has taken a copy since, so that loss does not explain its end
}

func appendPayload(b []byte, number, size int) []byte {
	b = binary.BigEndian.AppendUint32(append(b, mark...), uint32(number))
	return append(b, make([]byte, size-scenario.MinSize)...)
}

// number is the packet that a payload belongs to, or NoPacket.
func (l *ledger) number(payload []byte) int {
	if len(payload) < scenario.MinSize || !bytes.HasPrefix(payload, []byte(mark)) {
		return NoPacket
	}
	if n := binary.BigEndian.Uint32(payload[len(mark):]); int64(n) < int64(len(l.packets)) {
		return int(n)
	}
	return NoPacket
}

func (l *ledger) open(to int, now time.Duration) int {
	l.packets = append(l.packets, entry{to: to, sent: now, owed: true})
	l.counts.Sent++
	return len(l.packets) - 1
}

// hand notes that a router has received a copy.
func (l *ledger) hand(packet int) {
	if packet != NoPacket {
		l.packets[packet].owed = true
	}
}

func (l *ledger) lose(packet int, why proto.Reason) {
	e := &l.packets[packet]
	e.owed = false
	switch {
	case why == proto.Stopped:
		e.held = true
	case why != proto.Duplicate || e.lost == "": // the end of the first copy says more than that of a spare one
		e.lost = why
	}
}

func (l *ledger) deliver(packet int, now time.Duration, hops int) {
	e := &l.packets[packet]
	if e.delivered {
		l.counts.Duplicates++
		return
	}
	e.delivered = true
	l.counts.Delivered++
	l.counts.Hops += int64(hops)
	l.counts.Latency.Record(now - e.sent)
}

func (l *ledger) transmit(f *frame) {
	c := &l.counts
	if !f.data {
		c.ControlTx++
		c.ControlBytes += int64(len(f.bytes))
		return
	}
	c.DataTx++
	c.DataBytes += int64(len(f.bytes))
	if f.mode == proto.Greedy {
		c.GreedyTx++
	}
}

func (l *ledger) close() report.Counts {
	c := l.counts
	c.Drops = map[string]int64{}
	for _, e := range l.packets {
		switch {
		case e.delivered:
		case e.held:
			c.Held++
		case e.owed:
			c.Drops[string(vanished)]++
		default:
			c.Drops[string(e.lost)]++
		}
	}
	return c
}
