package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// maxLease is how long the host relays a flow with no further word from the router.
	maxLease = 250 * time.Millisecond

	// The card says nothing of a frame that the host relays, so that one asks for an Ack. Where the
	// card's word would come free, only a stream is leased, in which one Ack serves four frames or more.
	streamGap = ackGap / 4

	// The host may have as many frames unacknowledged as the link has carried in the last one to two
	// paceSpans. So they queue for no longer than that below the host, where priorities do not count.
	paceSpan             = 10 * time.Millisecond
	minCredit, maxCredit = 2, maxUnacked * 3 / 4
)

// A pace counts the frames that have lately crossed a link.
type pace struct {
	span              proto.Time // the number of the present one
	present, previous int
}

// add counts frames, and returns the total.
func (p *pace) add(now proto.Time, frames int) int {
	switch span := now / proto.Time(paceSpan); {
	case span == p.span+1:
		*p = pace{span: span, previous: p.present}
	case span != p.span:
		*p = pace{span: span}
	}
	p.present += frames
	return p.present + p.previous
}

// congestionSpan is how long after the host's queue has dropped a frame the link counts as congested.
const congestionSpan = 250 * time.Millisecond

// QueueDropped hears of a frame that the host's queue had no room or no time for.
func (r *router) QueueDropped(now proto.Time, _ *proto.Frame) {
	r.congestedUntil = now.Add(congestionSpan)
}

// Credit is nothing while a link is in doubt, or congested: then every frame must take its turn in the queue.
func (r *router) Credit(now proto.Time) int {
	if now < r.congestedUntil || slices.ContainsFunc(r.acks.outboxes, func(o *outbox) bool { return o.strikes > 0 && len(o.frames) > 0 }) {
		return 0
	}
	return max(0, min(minCredit+r.pace.add(now, 0), maxCredit)-r.acks.unacked)
}

// Relayed does for a frame all that Receive would have done, but to send it.
func (r *router) Relayed(now proto.Time, from, to proto.ID, frame []byte, out *proto.Output) {
	r.now, r.out = now, out
	var d wire.Data
	err := d.Parse(frame)
	if err == nil {
		err = r.admit(r.previousHop(from), &d, frame)
	}
	if err != nil { // the next hop, or else the destination, will refuse it too
		r.refuse(err)
		return
	}
	r.history.repeats(now, &d, greedyStep)
	if _, ok := r.shortcut(&d); !ok {
		r.renewLease(&d)
	}
	sent := append(r.acks.buffer(), frame...)
	wire.Relay(sent, to)
	r.awaitAck(to, sent, true)
}

// renewLease decides afresh for the packets that follow d.
func (r *router) renewLease(d *wire.Data) {
	next := *d
	r.retarget(&next)
	c := r.choose(&next, 0)
	if hop, ok := r.greedy(&c, 0); ok && next.Target == d.Target {
		r.keepShortcut(d, hop)
	} else {
		r.endLeases(func(s *shortcut) bool { return s.flow == flow{d.Source.ID, d.Destination} })
	}
}

// lease hands s to the host for as long as its link is sure, or takes it back.
func (r *router) lease(s *shortcut, sequence uint32, stream bool) {
	term := r.sureFor(s.via)
	if term == 0 || r.cfg.LinkAcks && !stream || s.leasedUntil == 0 && len(r.leases) == proto.MaxLeases {
		r.endLeases(func(other *shortcut) bool { return other == s })
		return
	}
	if s.leasedUntil == 0 {
		r.leases = append(r.leases, s)
	}
	s.leasedUntil = r.now.Add(term)
	r.out.Leases = append(r.out.Leases, proto.Lease{
		Source: s.source, Destination: s.destination, Via: s.via, Until: s.leasedUntil,
		Lat: s.target.Lat, Lon: s.target.Lon, Sequence: sequence,
	})
}

// sureFor is how long, up to maxLease, the link to a node is predicted to hold. It is zero for
// a link that has failed, that cannot be predicted, or that would bring no Ack.
func (r *router) sureFor(id proto.ID) time.Duration {
	e := r.table.byID[id]
	if !r.use.feedback || !r.fixIsFresh() || !r.self.precise() || e == nil || !e.precise() || e.specOnly || e.link.failures > 0 {
		return 0
	}
	seconds := r.here().Within(e.track.After(r.now.Sub(e.at)), r.reach.metres)
	return time.Duration(min(seconds, maxLease.Seconds()) * float64(time.Second))
}

// reviewLeases ends those that have run out, and those that would outlast their link.
func (r *router) reviewLeases() {
	r.endLeases(func(s *shortcut) bool { return s.leasedUntil <= r.now || r.now.Add(r.sureFor(s.via)) < s.leasedUntil })
}

func (r *router) endLeases(ends func(*shortcut) bool) {
	r.leases = slices.DeleteFunc(r.leases, func(s *shortcut) bool {
		if !ends(s) {
			return false
		}
		s.leasedUntil = 0
		r.out.Leases = append(r.out.Leases, proto.Lease{Source: s.source, Destination: s.destination})
		return true
	})
}
