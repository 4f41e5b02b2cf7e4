package sim

import (
	"fmt"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto"
)

// A transmitter is a node's queues, and the frame in its card.
type transmitter struct {
	queue   *sched.Scheduler
	reports *txstatus.Tracker // nil if the card gives none
	sending proto.Frame       // it owns its bytes
	busy    bool              // the card has that frame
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

// feedCard gives a free card the next frame, and reports whether it did. The router may then have more to say.
func (n *node) feedCard() bool {
	w, f := n.world, &n.sending
	var next [1]proto.Frame
	if n.busy || len(n.queue.Peek(n.now(), next[:])) == 0 {
		return false
	}
	next[0].Bytes = append(f.Bytes[:0], next[0].Bytes...)
	n.sending, n.busy = next[0], true
	n.queue.Pop(1)
	w.ledger.transmit(f)
	w.emit(Event{Kind: Transmitted, Node: n.index, Peer: w.index(f.To), Packet: w.ledger.number(f.Handle), Mode: f.Mode, Frame: f.Bytes, From: n.id, To: f.To})
	w.air.Send(n.index, radio.Frame{To: w.index(f.To), Size: len(f.Bytes)})
	if n.cardReports() {
		n.reports.Sent(n.now(), f, &w.out)
	} else if f.Watch {
		w.received = append(w.received[:0], f.Bytes...) // the router may write on it
		n.router.Report(n.now(), f.To, w.received, proto.Sent, &w.out)
	}
	return true
}

// cardReports is whether the card is asked what became of its frame. No card can tell for a broadcast.
func (n *node) cardReports() bool {
	return n.reports != nil && n.sending.Watch && n.sending.To != proto.Broadcast
}

// cards is the World as the radio sees it.
type cards struct{ *World }

func (w cards) Arrived(from, to int) { w.nodes[to].receive(w.nodes[from], &w.nodes[from].sending) }

func (w cards) Done(node int, r radio.Result) {
	n := w.nodes[node]
	f := &n.sending
	w.ledger.counts.Retries += int64(max(r.Attempts-1, 0))
	if r.Lost != "" {
		n.loseFrame(f, r.Lost)
	}
	if n.cardReports() && r.Attempts > 0 {
		outcome := proto.Failed
		if r.Acked {
			outcome = proto.Acked
		}
		n.reports.Report(n.now(), f.To, f.Bytes, outcome, &w.out)
	}
	n.busy = false
	n.settle()
}
