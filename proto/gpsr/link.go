package gpsr

import (
	"cmp"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// retryCharge is the waiting time that a packet is charged for each failed hop, which bounds their number.
	retryCharge = 10 * time.Millisecond

	// Some cards call every frame acknowledged, and a neighbour's card still answers when its node has
	// stopped. So from checkGap after the neighbour's own last Ack, one frame in each checkRetry asks for
	// another. If none has come after checkPatience, the card's word no longer counts for that link.
	checkGap, checkRetry = 2 * time.Second, 250 * time.Millisecond
	checkPatience        = time.Second
)

func (r *router) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	r.now, r.out = now, out
	switch outcome {
	case proto.Sent:
		if !r.cfg.LinkAcks {
			r.unacked.Sent(now, to, frame, false)
		}
	case proto.Acked:
		var d wire.Data
		if !r.needsAck(r.table.byID[to]) {
			r.carried.add(now, 1)
			r.linkWorked(to)
		} else if d.Parse(frame) == nil && d.Flags&wire.AckWanted != 0 {
			r.unacked.Sent(now, to, frame, false)
		}
	case proto.Failed:
		r.linkFailed(to)
		r.reroute(frame)
	}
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
	if r.use.feedback && r.cfg.LinkAcks && e != nil && !e.specOnly && r.now >= e.checkAt {
		e.answerBy, e.checkAt = cmp.Or(e.answerBy, r.now.Add(checkPatience)), r.now.Add(checkRetry)
		return true
	}
	return r.needsAck(e)
}

func (r *router) flushAcks() {
	for r.ack.Source = r.advertisement(); r.pendingAcks.Next(&r.ack); {
		r.out.Transmit(proto.Frame{To: r.ack.To, Class: proto.Control, Bytes: r.ack.Append(r.frame[:0])})
	}
}

func (r *router) receiveAck(frame []byte) error {
	if err := r.ack.Parse(frame); err != nil {
		return err
	}
	from := r.ack.Source.ID
	if r.ack.To != r.cfg.ID || from == r.cfg.ID {
		return proto.NotForUs
	}
	r.overhear(from, &r.ack.Source, 0)
	e := r.table.byID[from]
	if e == nil {
		return proto.TableFull
	}
	if e.link.Failing() {
		r.held.ReviewSoon()
	}
	arrived, lost := r.unacked.Acked(r.now, from, r.ack.Tokens)
	e.answerBy, e.checkAt = 0, r.now.Add(checkGap)
	r.carried.add(r.now, arrived)
	r.linkWorked(from)
	r.retry(lost)
	return nil
}

// retry sends each lost frame again, over the same link or else by another hop.
func (r *router) retry(lost []hopack.Loss) {
	for _, l := range lost {
		var d wire.Data
		if l.Resend && d.Parse(l.Frame) == nil {
			r.emit(&d, l.Frame)
		} else {
			r.linkFailed(l.To)
			r.reroute(l.Frame)
		}
	}
}

func (r *router) linkWorked(to proto.ID) {
	if e := r.table.byID[to]; e != nil {
		e.hear(r.now)
		e.link.Succeed()
		r.observeUse(e, true)
	}
}

func (r *router) linkFailed(to proto.ID) {
	e := r.table.byID[to]
	if e == nil || !e.link.Usable(r.now) { // frames that were queued behind the first add nothing
		return
	}
	e.link.Fail(r.now)
	r.observeUse(e, false)
	r.invalidateHops()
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
			d.Mode = proto.Greedy // perimeter mode began here
		}
	}
	d.HopLimit++
	if d.Waited += retryCharge; d.Waited > max(r.holdLimit(&d), lookUpHold)+time.Second {
		r.drop(&d, proto.LinkFailed)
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
