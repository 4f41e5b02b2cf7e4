package sim

import (
	"fmt"
	"slices"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto"
)

// A transmitter is a node's queues, and the frames that its card and driver have.
type transmitter struct {
	queue   *sched.Scheduler
	reports *txstatus.Tracker                 // nil if the card gives none
	sending [proto.Regular + 1][]*proto.Frame // by class, the oldest first; they own their bytes
	spare   []*proto.Frame
}

func (n *node) enqueue(f *proto.Frame) {
	if f.Class < proto.Control || f.Class > proto.Regular || len(f.Bytes) > proto.MaxFrame || f.Path == proto.Backbone && !n.wired {
		n.world.fail(fmt.Errorf("the router of node %d made a frame that no link takes: class %d, %d bytes", n.index, f.Class, len(f.Bytes)))
		return
	}
	if f.Path != proto.Radio {
		n.sendOnBackbone(*f)
	}
	if f.Path != proto.Backbone {
		n.queue.Push(n.now(), f)
	}
}

// feedCard gives the card the next frame if it has room, and reports whether it did. The router may then have more to say.
func (n *node) feedCard() bool {
	w := n.world
	var next [1]proto.Frame
	if class := n.queue.First(n.now()); class == 0 || !w.air.HasRoom(n.index, class) {
		return false
	}
	if len(n.queue.Peek(n.now(), next[:])) == 0 || !w.air.HasRoom(n.index, next[0].Class) {
		return false
	}
	f := n.keep(next[0])
	n.queue.Pop(n.now(), 1)
	w.ledger.transmit(f)
	w.emit(Event{Kind: Transmitted, Node: n.index, Peer: w.index(f.To), Packet: w.ledger.number(f.Handle), Mode: f.Mode, Frame: f.Bytes, From: n.id, To: f.To})
	w.air.Send(n.index, radio.Frame{To: w.index(f.To), Size: len(f.Bytes), Class: f.Class})
	if n.cardReports(f) {
		n.reports.Sent(n.now(), f, &w.out)
	} else if f.Watch {
		w.received = append(w.received[:0], f.Bytes...) // the router may write on it
		n.router.Report(n.now(), f.To, w.received, proto.Sent, &w.out)
	}
	return true
}

// keep copies a frame, and holds the copy until the card is done with it.
func (n *node) keep(f proto.Frame) *proto.Frame {
	if len(n.spare) == 0 {
		n.spare = append(n.spare, new(proto.Frame))
	}
	kept := n.spare[len(n.spare)-1]
	f.Bytes = append(kept.Bytes[:0], f.Bytes...)
	*kept = f
	n.spare, n.sending[f.Class] = n.spare[:len(n.spare)-1], append(n.sending[f.Class], kept)
	return kept
}

// cardReports is whether the card is asked what became of a frame. No card can tell for a broadcast.
func (n *node) cardReports(f *proto.Frame) bool {
	return n.reports != nil && f.Watch && f.To != proto.Broadcast
}

// cards is the World as the radio sees it.
type cards struct{ *World }

func (w cards) Arrived(from, to int, f radio.Frame) {
	w.nodes[to].receive(w.nodes[from], w.nodes[from].sending[f.Class][0])
}

func (w cards) Drained(node int) { w.nodes[node].settle() }

func (w cards) Done(node int, done radio.Frame, r radio.Result) {
	n := w.nodes[node]
	f := n.sending[done.Class][0]
	w.ledger.counts.Retries += int64(max(r.Attempts-1, 0))
	w.ledger.measureAirtime(f, w.Now(), r.Airtime)
	if r.Lost != "" {
		n.loseFrame(f, r.Lost)
	}
	if n.cardReports(f) && r.Attempts > 0 {
		outcome := proto.Failed
		if r.Acked {
			outcome = proto.Acked
		}
		n.reports.Report(n.now(), f.To, f.Bytes, outcome, &w.out)
	}
	n.spare, n.sending[done.Class] = append(n.spare, f), slices.Delete(n.sending[done.Class], 0, 1)
	n.settle()
}
