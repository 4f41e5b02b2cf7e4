package gpsr

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// The gap between two queries is half the time spent searching so far, within these bounds.
	// A query that stays near a known place is cheaper, and may be repeated sooner.
	minSearchGap      = 200 * time.Millisecond
	maxLocalSearchGap = time.Second
	maxSearchGap      = 4 * time.Second

	// searchRanges is the room, in ranges, that a limited query leaves round the two ends.
	searchRanges = 2
)

// A search is the run of queries for one address.
type search struct {
	began, last proto.Time
	lastWide    proto.Time
	queries     int
}

// seek looks for the destination of a packet that waits.
func (r *router) seek(to proto.Address, d *wire.Data) {
	if d.Flags&wire.Stranded == 0 || r.use.trails {
		r.search(to, d)
	}
}

// search floods a query for d's destination, unless the last was too recent. It first asks nearby,
// and asks the whole mesh only when that has failed.
func (r *router) search(to proto.Address, d *wire.Data) {
	s, ok := r.directory.searches.Get(to)
	if !ok || r.now.Sub(s.last) > 2*maxSearchGap {
		s = search{began: r.now, last: never, lastWide: never}
	}
	aimed := d.Target.Accuracy < wire.Anywhere
	gap := min(max(s.last.Sub(s.began)/2, minSearchGap), maxSearchGap)
	if aimed {
		gap = min(gap, maxLocalSearchGap)
	}
	if r.directory.metAt > s.last {
		gap = max(gap/4, minSearchGap)
	}
	if r.now.Sub(s.last) < gap {
		return
	}

	area := r.searchArea(d, aimed)
	if !aimed && s.queries > 0 || s.queries > 1 && r.now.Sub(s.lastWide) >= maxSearchGap {
		area, s.lastWide = wire.Location{Accuracy: wire.Anywhere}, r.now
	}
	s.last, s.queries = r.now, s.queries+1
	r.directory.searches.Put(r.now, to, s)

	query := wire.Notice{Kind: wire.Query, Wanted: to.ID}
	if to.ID == 0 {
		query.Prefixes = []netip.Prefix{netip.PrefixFrom(to.IP, to.IP.BitLen())}
	}
	packet := r.newNotice(query)
	r.flood(&packet, area)
}

// searchArea is a circle round this node and, if it is known, d's target.
func (r *router) searchArea(d *wire.Data, aimed bool) wire.Location {
	here := r.here()
	if !here.located {
		return wire.Location{Accuracy: wire.Anywhere}
	}
	centre := here.Point
	if aimed {
		centre = centre.Toward(d.Target.Position().Point(), 0.5)
	}
	at := centre.Position()
	return wire.Location{Lat: at.Lat, Lon: at.Lon, Accuracy: centre.Distance(here.Point) + searchRanges*r.reach.metres}
}

func (r *router) newNotice(n wire.Notice) wire.Data {
	return r.newData(proto.Routing, n.Append(r.payload[:0]))
}

// tell sends a notice to a node that has just been heard from.
func (r *router) tell(id proto.ID, n wire.Notice) {
	d := r.newNotice(n)
	d.Destination = id
	if s, ok := r.whereIs(id); ok {
		r.aimAt(&d, s)
	}
	if n.Kind == wire.Answer { // by the way that the query came, which is known to be open
		d.Flags |= wire.OnTrail
	}
	r.forward(&d, 0)
}

// learnFrom takes what any notice shows in passing: where its source is, and a way there.
func (r *router) learnFrom(from proto.ID, d *wire.Data) {
	if d.Source.ID == r.cfg.ID {
		return
	}
	r.learnPlace(d)
	if d.Destination == proto.Broadcast || d.Flags&wire.OnTrail != 0 || d.Hops() == 1 {
		r.layTrail(d.Source.ID, from)
	}
	r.wake(false)
}

// takeNotice acts on r.notice, the payload of d. It reports whether d was a query that is now answered.
func (r *router) takeNotice(d *wire.Data) (answered bool) {
	switch n := &r.notice; n.Kind {
	case wire.Query:
		mine := func(p netip.Prefix) bool { return slices.Contains(r.cfg.Addresses, p.Addr()) }
		if n.Wanted == r.cfg.ID || len(n.Prefixes) == 1 && mine(n.Prefixes[0]) {
			r.tell(d.Source.ID, wire.Notice{Kind: wire.Answer, Prefixes: n.Prefixes})
			return true
		}
	case wire.Answer:
		r.found(proto.Address{ID: d.Source.ID})
		for _, p := range n.Prefixes {
			r.directory.owners.Put(r.now, p.Addr(), owner{d.Source.ID, r.now, true})
			r.found(proto.Address{IP: p.Addr()})
		}
	case wire.Announce:
		r.learnGateway(d, n.Prefixes)
	}
	return false
}

// found ends a search. The time of its last query stays, so that the next keeps its distance.
func (r *router) found(a proto.Address) {
	if s, ok := r.directory.searches.Get(a); ok {
		r.directory.searches.Put(r.now, a, search{began: r.now, last: s.last, lastWide: never})
	}
}
