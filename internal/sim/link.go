package sim

import (
	"fmt"
	"time"

	"github.com/kimononet/kimono/internal/base/queues"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto"
)

// A link is a node's three queues, in strict priority, and the frame in its card.
type link struct {
	queues  [len(queues.Limits)]queue
	sending *frame
	reports *txstatus.Tracker // nil if the card gives none
}

// A frame is a proto.Frame that owns its bytes.
type frame struct {
	to     proto.ID
	watch  bool
	answer time.Duration
	data   bool
	mode   proto.Mode
	packet int // or NoPacket
	bytes  []byte
	queued time.Duration
	next   *frame // in its queue
}

type queue struct {
	first, last *frame
	length      int
}

func (q *queue) push(f *frame) {
	if q.length++; q.length == 1 {
		q.first = f
	} else {
		q.last.next = f
	}
	q.last = f
}

// fill is how full the queue of a class is, from 0 to 1.
func (l *link) fill(class proto.Class) float64 {
	return float64(l.queues[class-proto.Control].length) / float64(queues.Limits[class-proto.Control])
}

// pop takes the oldest frame of the most urgent class, or nil.
func (l *link) pop() *frame {
	for i := range l.queues {
		if q := &l.queues[i]; q.length > 0 {
			f := q.first
			q.first, q.length = f.next, q.length-1
			return f
		}
	}
	return nil
}

func (n *node) enqueue(f proto.Frame) {
	w := n.world
	if f.Class < proto.Control || f.Class > proto.Regular || len(f.Bytes) > proto.MaxFrame || f.Path == proto.Backbone && !n.wired {
		w.fail(fmt.Errorf("the router of node %d made a frame that no link takes: class %d, %d bytes", n.index, f.Class, len(f.Bytes)))
		return
	}
	packet := w.ledger.number(f.Payload)
	if f.Path != proto.Radio {
		n.wire(f, packet)
	}
	if f.Path == proto.Backbone {
		return
	}
	if n.fill(f.Class) >= 1 {
		n.lose(packet, proto.QueueFull)
		return
	}
	kept := w.newFrame()
	*kept = frame{to: f.To, watch: f.Watch, answer: f.AnswerWithin, data: f.Data, mode: f.Mode, packet: packet, queued: w.Now(), bytes: append(kept.bytes[:0], f.Bytes...)}
	n.queues[f.Class-proto.Control].push(kept)
}

func (w *World) newFrame() *frame {
	last := len(w.spare) - 1
	if last < 0 {
		return new(frame)
	}
	f := w.spare[last]
	w.spare = w.spare[:last]
	return f
}

// feedCard gives a free card the next frame, and reports whether it did. The router may then have more to say.
func (n *node) feedCard() bool {
	if n.sending != nil {
		return false
	}
	w, f := n.world, n.pop()
	for ; f != nil && w.Now()-f.queued > queues.MaxWait; f = n.pop() {
		n.lose(f.packet, queueTimeout)
	}
	if f == nil {
		return false
	}
	n.sending = f
	w.ledger.transmit(f)
	w.emit(Event{Kind: Transmitted, Node: n.index, Peer: w.index(f.to), Packet: f.packet, Mode: f.mode, Frame: f.bytes, From: n.id, To: f.to})
	w.air.Send(n.index, radio.Frame{To: w.index(f.to), Size: len(f.bytes)})
	if f.watch {
		w.received = append(w.received[:0], f.bytes...) // the router may write on it
		if n.cardReports(f) {
			n.reports.Sent(n.now(), &proto.Frame{To: f.to, Bytes: w.received, AnswerWithin: f.answer}, &w.out)
		} else {
			n.router.Report(n.now(), f.to, w.received, proto.Sent, &w.out)
		}
	}
	return true
}

// cardReports is whether the card is asked what became of f. No card can tell for a broadcast.
func (n *node) cardReports(f *frame) bool {
	return n.reports != nil && f.watch && f.to != proto.Broadcast
}

func (n *node) abandonFrames(why proto.Reason) {
	if n.sending != nil {
		n.lose(n.sending.packet, why)
	}
	for f := n.pop(); f != nil; f = n.pop() {
		n.lose(f.packet, why)
	}
}

// cards is the World as the radio sees it.
type cards struct{ *World }

func (w cards) Arrived(from, to int) { w.nodes[to].receive(w.nodes[from], w.nodes[from].sending) }

func (w cards) Done(node int, r radio.Result) {
	n := w.nodes[node]
	f := n.sending
	w.ledger.counts.Retries += int64(max(r.Attempts-1, 0))
	if r.Lost != "" {
		n.lose(f.packet, r.Lost)
	}
	if n.cardReports(f) && r.Attempts > 0 {
		outcome := proto.Failed
		if r.Acked {
			outcome = proto.Acked
		}
		n.reports.Report(n.now(), f.to, f.bytes, outcome, &w.out)
	}
	n.sending, w.spare = nil, append(w.spare, f)
	n.settle()
}
