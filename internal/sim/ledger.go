package sim

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// The ends of a packet that neither a router nor the air gives.
const (
	destroyed    proto.Reason = "destroyed"    // with the node that had it
	misdelivered proto.Reason = "misdelivered" // a router's fault: to an application on another node
	vanished     proto.Reason = "vanished"     // a router's fault: it took the packet, and never said what became of it
)

// NoPacket is the number of the packet in a frame that carries none.
const NoPacket = -1

// A ledger follows each packet, of which routers may make many copies, to one end.
type ledger struct {
	packets []entry
	numbers map[proto.Handle]int
	counts  report.Counts
	meter
}

type entry struct {
	to, size  int
	flow      *flowCounts // nil if it counts in no kind
	sent      time.Duration
	delivered bool
	held      bool         // a copy was still waiting when the run ended
	lost      proto.Reason // the last loss of a copy
	inRouter  bool         // a router has taken a copy since, so that loss does not explain its end
	audience  []standing   // of a broadcast, by node
}

// name notes the handle that a router has given to a packet.
func (l *ledger) name(h proto.Handle, packet int) {
	if h != (proto.Handle{}) {
		l.numbers[h] = packet
	}
}

// number is the packet that has a handle, or NoPacket.
func (l *ledger) number(h proto.Handle) int {
	if packet, ok := l.numbers[h]; ok {
		return packet
	}
	return NoPacket
}

func (l *ledger) open(p scenario.Packet, now time.Duration) int {
	l.packets = append(l.packets, entry{to: p.To, size: p.Size, flow: l.measureSent(p), sent: now, inRouter: true})
	l.counts.Sent++
	return len(l.packets) - 1
}

// hand notes that a router has received a copy.
func (l *ledger) hand(packet int) {
	if packet != NoPacket {
		l.packets[packet].inRouter = true
	}
}

func (l *ledger) lose(packet int, why proto.Reason) {
	e := &l.packets[packet]
	e.inRouter = false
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
	l.countDelivery(e, now, hops)
}

func (l *ledger) countDelivery(e *entry, now time.Duration, hops int) {
	l.counts.Delivered++
	l.counts.Hops += int64(hops)
	l.counts.Latency.Record(now - e.sent)
	l.measureDelivered(e, now)
}

func (l *ledger) transmit(f *proto.Frame) {
	c := &l.counts
	if !f.Data {
		c.ControlTx++
		c.ControlBytes += int64(len(f.Bytes))
		return
	}
	c.DataTx++
	c.DataBytes += int64(len(f.Bytes))
	if f.Mode == proto.Greedy {
		c.GreedyTx++
	}
}

func (l *ledger) close(now time.Duration) report.Counts {
	for _, flow := range l.flows {
		flow.kind.NoteFlow(flow.sent, flow.delivered)
	}
	c := l.countsAt(now)
	c.Drops = map[string]int64{}
	for _, e := range l.packets {
		switch {
		case e.to == scenario.Everyone:
			l.closeBroadcast(&e, c.Drops)
		case e.delivered:
		case e.held:
			c.Held++
		case e.inRouter:
			c.Drops[string(vanished)]++
		default:
			c.Drops[string(e.lost)]++
		}
	}
	return c
}
