package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// A link that fails again and again, though its far end is heard, works one way.
	// Each failure after the first doubles the time for which it is left alone.
	firstBackOff = 100 * time.Millisecond
	maxDoublings = 5 // about 3 s, well within the time that a packet may wait

	// retryCharge is the waiting time that a packet is charged for each failed hop, which bounds their number.
	retryCharge = 10 * time.Millisecond

	// The card's acknowledgement counts for cardTrust after the neighbour's own last Ack. Some cards
	// call every frame acknowledged, and a neighbour's card still answers when its node has stopped.
	cardTrust = 2 * time.Second
)

// A link is what has become of the frames that we sent to one node.
type link struct {
	failures  int // in a row
	failedAt  proto.Time
	newsAt    proto.Time // the latest sign that the node lives
	sampledAt proto.Time
	ackedAt   proto.Time // of its latest Ack frame
	roundTrip roundTrip
}

// down reports whether the link has failed, and there is no reason yet to try it again.
func (l *link) down(now proto.Time) bool {
	if l.failures == 0 {
		return false
	}
	backOff := firstBackOff<<min(l.failures-1, maxDoublings) - firstBackOff
	return l.newsAt <= l.failedAt || now.Sub(l.failedAt) < backOff
}

func (r *router) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	r.now, r.out = now, out
	switch outcome {
	case proto.Sent:
		if !r.cfg.LinkAcks {
			r.awaitAck(to, append(r.acks.buffer(), frame...), false)
		}
	case proto.Acked:
		var d wire.Data
		if !r.wantsAck(to) {
			r.pace.add(now, 1)
			r.linkWorked(to)
		} else if d.Parse(frame) == nil && d.Flags&wire.AckWanted != 0 {
			r.awaitAck(to, append(r.acks.buffer(), frame...), false)
		}
	case proto.Failed:
		r.linkFailed(to)
		r.reroute(frame)
	}
}

// DistrustCard has every hop acknowledged by the neighbour itself from now on.
func (r *router) DistrustCard() { r.cfg.LinkAcks = false }

func (r *router) linkWorked(to proto.ID) {
	if e := r.table.byID[to]; e != nil {
		e.hear(r.now)
		e.link.failures = 0
		r.observeUse(e, true)
	}
}

func (r *router) linkFailed(to proto.ID) {
	e := r.table.byID[to]
	if e == nil || e.link.down(r.now) { // frames that were queued behind the first add nothing
		return
	}
	e.link.failures++
	e.link.failedAt = r.now
	r.observeUse(e, false)
	r.rethink()
}

// reroute finds another hop for a frame of ours that did not arrive.
func (r *router) reroute(frame []byte) {
	var d wire.Data
	if d.Parse(frame) != nil {
		r.out.Drop(proto.LinkFailed, nil)
		return
	}
	var from proto.ID
	if d.Mode == proto.Perimeter {
		if from = r.history.cameFrom(&d); from == 0 {
			d.Mode = proto.Greedy // the tour began here
		}
	}
	d.HopLimit++
	if d.Waited += retryCharge; d.Waited > max(r.patience(&d), lookUpHold)+time.Second {
		r.drop(&d, proto.LinkFailed)
		return
	}
	r.forward(&d, from)
}
