package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// floodJitter keeps the neighbours of one sender from relaying all at once.
	floodJitter = 10 * time.Millisecond

	// A node does not relay a flood once it has heard enoughCopies from nodes that cover all its neighbours.
	enoughCopies = 3

	maxWaitingFloods = 256
)

// floods is the broadcasts that wait out their jitter, in order, and the limits on their rate.
// Notices have their own limits, so that an application's broadcasts cannot starve a look-up.
type floods struct {
	waiting []waitingFlood

	ownNotices, relayedNotices bounded.Bucket
	ownPackets, relayedPackets bounded.Bucket
}

type waitingFlood struct {
	wire.Data
	at      proto.Time
	senders []proto.ID // up to 2 × enoughCopies
}

func newFloods() floods {
	return floods{
		ownNotices:     bounded.Bucket{PerSecond: 20, Burst: 40},
		relayedNotices: bounded.Bucket{PerSecond: 100, Burst: 200},
		ownPackets:     bounded.Bucket{PerSecond: 100, Burst: 200},
		relayedPackets: bounded.Bucket{PerSecond: 400, Burst: 800},
	}
}

func (f *floods) deadline() proto.Time {
	if len(f.waiting) == 0 {
		return proto.Never
	}
	return f.waiting[0].at
}

func (f *floods) allow(now proto.Time, d *wire.Data, own bool) bool {
	switch notice := d.Service == proto.Routing; {
	case notice && own:
		return f.ownNotices.Take(now)
	case notice:
		return f.relayedNotices.Take(now)
	case own:
		return f.ownPackets.Take(now)
	}
	return f.relayedPackets.Take(now)
}

// flood sends this node's packet to every node in a circle, and to their neighbours.
func (r *router) flood(d *wire.Data, area wire.Location) {
	if !r.floods.allow(r.now, d, true) {
		r.drop(d, proto.RateLimit)
		return
	}
	d.Destination, d.Target = proto.Broadcast, area
	r.transmit(proto.Broadcast, d)
}

// receiveFlood takes the first copy of a flood, and passes it on. Further copies are expected, and not counted as drops.
func (r *router) receiveFlood(from proto.ID, d *wire.Data) {
	f := &r.floods
	if d.Source.ID == r.cfg.ID {
		return
	}
	if !r.history.isNew(r.now, d) {
		f.noteCopy(from, d)
		return
	}
	if d.Service != proto.Routing {
		r.deliver(d)
	} else if r.learnFrom(from, d); r.takeNotice(d) {
		return
	}
	if here := r.here(); here.precise && here.Point.Distance(d.Target.Position().Point()) > d.Target.Accuracy {
		return
	}
	if len(f.waiting) == maxWaitingFloods || !f.allow(r.now, d, false) {
		r.drop(d, proto.RateLimit)
		return
	}
	f.waiting = append(f.waiting, waitingFlood{hold.Clone(*d), r.now.Add(jitter(r.cfg.Rand, floodJitter)), []proto.ID{from}})
}

func (f *floods) noteCopy(from proto.ID, d *wire.Data) {
	for i := range f.waiting {
		if w := &f.waiting[i]; w.Source.ID == d.Source.ID && w.Sequence == d.Sequence && len(w.senders) < 2*enoughCopies {
			w.senders = append(w.senders, from)
		}
	}
}

func (r *router) relayFloods() {
	f, due := &r.floods, 0
	for ; due < len(f.waiting) && f.waiting[due].at <= r.now; due++ {
		if w := &f.waiting[due]; !r.covered(w.senders) {
			r.transmit(proto.Broadcast, &w.Data)
		}
	}
	f.waiting = slices.Delete(f.waiting, 0, due)
}

// covered reports whether every neighbour has had a flood from one of the senders.
func (r *router) covered(senders []proto.ID) bool {
	if !r.use.quiet || len(senders) < enoughCopies {
		return false
	}
	here := r.here()
	near := r.predictNeighbors(&here)
	hears := func(n neighbor) bool {
		return slices.ContainsFunc(near, func(s neighbor) bool {
			return slices.Contains(senders, s.id) &&
				(s.id == n.id || s.Precise() && n.Precise() && s.place.Distance(n.place) < safeShare*r.learnedRange.Metres())
		})
	}
	return here.precise && !slices.ContainsFunc(near, func(n neighbor) bool { return !hears(n) })
}
