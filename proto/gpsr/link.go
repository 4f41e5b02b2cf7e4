package gpsr

import (
	"cmp"
	"time"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// retryCharge is the least waiting time that a packet is charged for each failed hop, which bounds their number.
	retryCharge = 10 * time.Millisecond

	// Some cards call every frame acknowledged, and a neighbour's card still answers when its node has
	// stopped. So from checkGap after the neighbour's own last Ack, one frame in each checkRetry asks for
	// another. If none has come after checkPatience, the card's word no longer counts for that link.
	checkGap, checkRetry = 2 * time.Second, 250 * time.Millisecond
	checkPatience        = time.Second

	// maxMisses frames in a row may fail in the card before a link that has just worked counts as broken.
	maxMisses = 3

	// The channel counts as overloaded for shedSpan after the queue has dropped a frame, or the card has given one up while others queued.
	shedSpan = 2 * time.Second
)

func (r *router) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	r.now, r.out = now, out
	e := r.table.byID[to]
	if outcome != proto.Sent {
		r.speed.Reported(now, len(frame), outcome == proto.Acked && e != nil && e.Precise() && e.distance < shortShare*r.usefulRange())
	}
	var d wire.Data
	switch frame = r.withoutRider(frame); {
	case outcome == proto.Failed:
		r.cardFailed(e, to, frame)
	case outcome == proto.Acked && !r.needsAck(e):
		r.carried.add(now, 1)
		if r.linkWorked(e, 1, 0); e != nil {
			e.path.Carried(now, len(frame))
		}
	case outcome == proto.Sent && !r.cfg.LinkAcks, outcome == proto.Acked && compact.ParseData(&d, frame, to) == nil && d.Flags&wire.AckWanted != 0:
		r.unacked.Sent(now, to, frame, r.laneOf(frame))
	}
}

// cardFailed takes a frame that the card gave up. On a link that has just worked, a collision is the likelier cause.
func (r *router) cardFailed(e *entry, to proto.ID, frame []byte) {
	var d wire.Data
	if !r.use.congestion || e == nil || e.misses == maxMisses || r.now.Sub(e.heardAt) > time.Second {
		r.linkFailed(e)
	} else {
		e.misses, r.lostAt = e.misses+1, r.now
		e.link.ObserveFrames(r.now, 0, 1)
		if compact.ParseData(&d, frame, to) == nil && r.shed(&d) {
			return
		}
	}
	r.reroute(to, frame, 0)
}

// shed drops a large packet that a working link has lost, if the channel is overloaded: a resend would only displace another.
func (r *router) shed(d *wire.Data) bool {
	if !r.use.congestion || r.now >= r.shedUntil || d.Class != proto.Regular || len(d.Payload) <= maxExpedited {
		return false
	}
	r.drop(d, sched.Congested)
	return true
}

// DistrustCard has every hop acknowledged by the neighbour itself from now on.
func (r *router) DistrustCard() { r.cfg.LinkAcks = false }

// needsAck reports whether only the neighbour's own Ack shows that a frame has arrived.
func (r *router) needsAck(e *entry) bool {
	return r.use.feedback && e != nil && !e.specOnly && (!r.cfg.LinkAcks || e.heardAt == longAgo || e.answerBy != 0 && r.now > e.answerBy)
}

// asksForAck reports whether the next frame for a neighbour should ask for an Ack.
func (r *router) asksForAck(to proto.ID) bool {
	e := r.table.byID[to]
	switch {
	case !r.use.feedback || !r.cfg.LinkAcks || e == nil || e.specOnly || r.now < e.checkAt:
	case e.checkAt == 0: // many links carry only a few frames
		e.checkAt = r.now.Add(checkGap)
	default:
		e.answerBy, e.checkAt = cmp.Or(e.answerBy, r.now.Add(checkPatience)), r.now.Add(checkRetry)
		return true
	}
	return r.needsAck(e)
}

// retry sends each lost frame again, over the same link or else by another hop.
func (r *router) retry(lost []hopack.Loss) {
	for _, l := range lost {
		r.lostAt = r.now
		var d wire.Data
		if !l.Resend || compact.ParseData(&d, l.Frame, l.To) != nil {
			r.linkFailed(r.table.byID[l.To])
			r.reroute(l.To, l.Frame, l.Waited)
		} else if !r.shed(&d) {
			if d.Waited > 0 { // its deadline may be near
				d.Waited += l.Waited
			}
			r.emit(&d, l.Frame)
		}
	}
}

func (r *router) linkWorked(e *entry, arrived, lost int) {
	if e != nil {
		e.link.ObserveFrames(r.now, arrived, lost)
		e.hear(r.now)
		e.link.Succeed()
		if e.misses > 0 && r.now.Sub(r.delayedAt) < shedSpan { // so those were collisions on a busy channel
			r.shedUntil = r.now.Add(shedSpan)
		}
		e.misses = 0
		r.observeUse(e, true)
	}
}

func (r *router) linkFailed(e *entry) {
	if e == nil || !e.link.Usable(r.now) { // frames that were queued behind the first add nothing
		return
	}
	e.link.Fail(r.now)
	r.observeUse(e, false)
	r.invalidateHops()
}

// reroute finds another hop for a frame of ours that did not arrive, and has waited so long to find that out.
func (r *router) reroute(to proto.ID, frame []byte, waited time.Duration) {
	var d wire.Data
	if compact.ParseData(&d, frame, to) != nil {
		r.out.Drop(proto.LinkFailed, nil)
		return
	}
	var from proto.ID
	if d.Mode == proto.Perimeter {
		if from = r.history.cameFrom(&d); from == 0 {
			d.Mode = proto.Greedy // perimeter mode began here
		}
	}
	d.HopLimit++
	if d.Waited += max(wire.RoundWait(waited), retryCharge); d.Waited > max(r.holdLimit(&d), lookUpHold)+time.Second {
		r.giveUp(&d, proto.LinkFailed)
		return
	}
	r.forward(&d, from)
}

// observeLink takes evidence of whether a frame could pass between e and us at the time of e's position report.
func (r *router) observeLink(e *entry, crossed bool) {
	if r.use.learnRange && r.fixIsFresh() && r.self.Precise() && e.Precise() && r.now.Sub(e.At) <= 3*time.Second {
		r.learnedRange.Observe(r.self.track.After(e.At.Sub(r.self.At)).Distance(e.track), crossed)
	}
}

// observeUse takes the same evidence from a frame that we have just sent to e.
func (r *router) observeUse(e *entry, crossed bool) {
	if !r.use.learnRange || !e.link.TakeSample(r.now) {
		return
	}
	if here := r.here(); here.precise && e.Precise() {
		r.learnedRange.Observe(here.Distance(e.trackAt(r.now)), crossed)
	}
}
