package gpsr

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// cachedHopSpan is how long one decision serves a flow. At 50 m/s a node moves a metre in it.
	cachedHopSpan = 20 * time.Millisecond

	maxCachedHops = 1024

	// maxLease is how long the host relays a flow unless the router renews the lease.
	maxLease = 250 * time.Millisecond

	// A frame that the host relays gets no transmit report, so it asks for an Ack. Where transmit
	// reports make Acks needless, only a stream is leased, in which one Ack serves four frames or more.
	streamGap = hopack.PromptGap / 4

	// The host may have as many frames unacknowledged as the link has carried in the last one to two
	// rateSpans. That bounds their time in the queues below the host, where priorities do not count.
	rateSpan             = hopack.BatchGap
	minCredit, maxCredit = 2, hopack.MaxUnacked * 3 / 4

	// congestionSpan is how long after the host's queue has dropped a frame the link counts as congested.
	congestionSpan = 250 * time.Millisecond
)

// A hopCache lets the packets of a stream share one decision, whose cost grows with the table.
type hopCache struct {
	byFlow  map[flow]*cachedHop
	version uint64 // counts the events that could change a decision
}

type flow struct{ source, destination proto.ID }

// A cachedHop is the latest greedy decision for one flow.
type cachedHop struct {
	flow
	via     proto.ID
	target  wire.Location
	at      proto.Time
	version uint64
	uses    int

	// The hop is chosen for the largest payload of the last second, since that takes most of the air.
	size   int
	sizeAt proto.Time

	leasedUntil proto.Time // zero unless it is among the leases
}

// cacheable reports whether nothing but its flow and its target bears on d's next hop.
func cacheable(d *wire.Data) bool {
	return d.Mode == proto.Greedy && d.Flags&^wire.AckWanted == 0 && d.Waited == 0 && hasTarget(d)
}

// cachedHop returns the decision that still holds for d, if there is one.
func (r *router) cachedHop(d *wire.Data) (via proto.ID, ok bool) {
	s := r.hops.byFlow[flow{d.Source.ID, d.Destination}]
	if s != nil && (len(d.Payload) >= s.size || r.now.Sub(s.sizeAt) > time.Second) {
		s.size, s.sizeAt = len(d.Payload), r.now
	}
	if s == nil || s.version != r.hops.version || r.now.Sub(s.at) >= cachedHopSpan || !cacheable(d) ||
		math.Abs(d.Target.Lat-s.target.Lat) > proto.AimSlack || math.Abs(d.Target.Lon-s.target.Lon) > proto.AimSlack {
		return 0, false
	}
	s.uses++
	return s.via, true
}

// cacheHop lets the packets that follow d go the same way.
func (r *router) cacheHop(d *wire.Data, via proto.ID) {
	if !cacheable(d) {
		return
	}
	all, key := &r.hops, flow{d.Source.ID, d.Destination}
	s := all.byFlow[key]
	if s == nil {
		if len(all.byFlow) == maxCachedHops {
			maps.DeleteFunc(all.byFlow, func(_ flow, s *cachedHop) bool { return s.leasedUntil == 0 })
		}
		s = &cachedHop{flow: key, at: longAgo}
		all.byFlow[key] = s
	}
	stream := time.Duration(s.uses)*streamGap > r.now.Sub(s.at)
	s.via, s.target, s.at, s.version, s.uses = via, d.Target, r.now, all.version, 0
	if d.Source.ID != r.cfg.ID && d.Destination != r.cfg.ID {
		r.lease(s, d.Sequence, stream)
	}
}

// invalidateHops discards every cached hop, after an event that may have changed any decision.
func (r *router) invalidateHops() {
	r.hops.version++
	r.reviewLeases()
}

// A rateMeter counts the frames that have lately crossed a link.
type rateMeter struct {
	span              proto.Time // the number of the present one
	present, previous int
}

// add counts frames, and returns the total.
func (p *rateMeter) add(now proto.Time, frames int) int {
	switch span := now / proto.Time(rateSpan); {
	case span == p.span+1:
		*p = rateMeter{span: span, previous: p.present}
	case span != p.span:
		*p = rateMeter{span: span}
	}
	p.present += frames
	return p.present + p.previous
}

// QueueDropped hears of a frame that the host's queue had no room or no time for.
func (r *router) QueueDropped(now proto.Time, f *proto.Frame) {
	if f.Watch {
		r.speed.Dropped()
	}
	r.congestedUntil, r.shedUntil = now.Add(congestionSpan), now.Add(shedSpan)
}

// Credit is zero while an Ack is overdue or the link is congested: then every frame must take its turn in the queue.
func (r *router) Credit(now proto.Time) int {
	if now < r.congestedUntil || r.unacked.Overdue() {
		return 0
	}
	return max(0, min(minCredit+r.carried.add(now, 0), maxCredit)-r.unacked.Unacked())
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
	if _, ok := r.cachedHop(&d); !ok {
		r.renewLease(&d)
	}
	r.notePath(from, to, &d, d.Flags&wire.AckWanted != 0)
	r.unacked.Sent(now, to, frame, hopack.ByHost)
}

// renewLease decides afresh for the packets that follow d.
func (r *router) renewLease(d *wire.Data) {
	next := *d
	r.retarget(&next)
	c := r.newDecision(&next, 0)
	if hop, ok := r.greedy(&c, 0); ok && next.Target == d.Target {
		r.cacheHop(d, hop)
	} else {
		r.endLeases(func(s *cachedHop) bool { return s.flow == flow{d.Source.ID, d.Destination} })
	}
}

// lease hands s to the host for as long as its link is predicted to hold, or takes it back.
func (r *router) lease(s *cachedHop, sequence uint32, stream bool) {
	term := r.linkLifetime(s.via)
	if term == 0 || r.cfg.LinkAcks && !stream || s.leasedUntil == 0 && len(r.leases) == proto.MaxLeases {
		r.endLeases(func(other *cachedHop) bool { return other == s })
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

// linkLifetime is how long, up to maxLease, the link to a node is predicted to hold. It is zero for
// a link that has failed, that cannot be predicted, or that would bring no Ack.
func (r *router) linkLifetime(id proto.ID) time.Duration {
	e := r.table.byID[id]
	if !r.use.feedback || !r.fixIsFresh() || !r.self.Precise() || e == nil || !e.Precise() || e.specOnly || e.link.Failing() {
		return 0
	}
	seconds := r.here().Within(e.trackAt(r.now), r.learnedRange.Metres())
	return time.Duration(min(seconds, maxLease.Seconds()) * float64(time.Second))
}

// reviewLeases ends those that have run out, and those that would outlast their link.
func (r *router) reviewLeases() {
	r.endLeases(func(s *cachedHop) bool {
		return s.leasedUntil <= r.now || r.now.Add(r.linkLifetime(s.via)) < s.leasedUntil
	})
}

func (r *router) endLeases(ends func(*cachedHop) bool) {
	r.leases = slices.DeleteFunc(r.leases, func(s *cachedHop) bool {
		if !ends(s) {
			return false
		}
		s.leasedUntil = 0
		r.out.Leases = append(r.out.Leases, proto.Lease{Source: s.source, Destination: s.destination})
		return true
	})
}
