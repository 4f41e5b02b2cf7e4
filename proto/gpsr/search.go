package gpsr

import (
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

// searchRanges is the room, in ranges, that a limited query leaves round the two ends.
const searchRanges = 2

// seek searches for the destination of a held packet. A stranded one gains by that only with trails.
func (r *router) seek(to proto.Address, d *wire.Data) {
	if d.Flags&wire.Stranded == 0 || r.use.trails {
		r.search(to, d)
	}
}

// search floods a query for d's destination, unless the last was too recent.
func (r *router) search(to proto.Address, d *wire.Data) {
	due, wide := r.searches.Query(r.now, to, hasTarget(d))
	if !due {
		return
	}
	query := wire.Notice{Kind: wire.Query, Wanted: to.ID}
	if to.ID == 0 {
		query.Prefixes = []netip.Prefix{netip.PrefixFrom(to.IP, to.IP.BitLen())}
	}
	packet := r.newNotice(query)
	r.flood(&packet, r.searchArea(d, wide))
}

// searchArea is the whole mesh if wide, or else a circle round this node and any target of d.
func (r *router) searchArea(d *wire.Data, wide bool) wire.Location {
	here := r.here()
	if wide || !here.located {
		return wire.Location{Accuracy: wire.Anywhere}
	}
	centre := here.Point
	if hasTarget(d) {
		centre = centre.Toward(d.Target.Position().Point(), 0.5)
	}
	at := centre.Position()
	return wire.Location{Lat: at.Lat, Lon: at.Lon, Accuracy: centre.Distance(here.Point) + searchRanges*r.learnedRange.Metres()}
}

func (r *router) newNotice(n wire.Notice) wire.Data {
	return r.newData(proto.Routing, n.Append(r.payload[:0]))
}

// sendNotice sends a notice to a node that has just been heard from.
func (r *router) sendNotice(id proto.ID, n wire.Notice) {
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
	r.directory.LearnSource(r.now, d)
	r.learnGroups(from, d)
	if d.Destination == proto.Broadcast || d.Flags&wire.OnTrail != 0 || d.Hops() == 1 {
		r.layTrail(d.Source.ID, from)
	}
	r.held.ReviewSoon()
}

// takeNotice acts on r.notice, the payload of d. It reports whether d was a query that is now answered.
func (r *router) takeNotice(d *wire.Data) (answered bool) {
	switch n := &r.notice; n.Kind {
	case wire.Query:
		mine := func(p netip.Prefix) bool { return slices.Contains(r.cfg.Addresses, p.Addr()) }
		if n.Wanted == r.cfg.ID || len(n.Prefixes) == 1 && mine(n.Prefixes[0]) {
			r.sendNotice(d.Source.ID, wire.Notice{Kind: wire.Answer, Prefixes: n.Prefixes})
			return true
		}
	case wire.Answer:
		r.searches.Found(r.now, proto.Address{ID: d.Source.ID})
		for _, p := range n.Prefixes {
			r.directory.Claim(r.now, p.Addr(), d.Source.ID)
			r.searches.Found(r.now, proto.Address{IP: p.Addr()})
		}
	case wire.Announce:
		for range r.gateways.Learn(r.now, d.Source.ID, float64(d.Hops()), n.Prefixes) {
			r.out.Drop(proto.TableFull, nil)
		}
	}
	return false
}

func (r *router) announceDeadline() proto.Time {
	if len(r.cfg.Gateway) == 0 {
		return proto.Never
	}
	return r.announceAt
}

func (r *router) announce() {
	if r.now < r.announceDeadline() {
		return
	}
	r.announceAt = r.now.Add(about(r.cfg.Rand, locate.AnnounceInterval, r.set.jitter))
	d := r.newNotice(wire.Notice{Kind: wire.Announce, Prefixes: r.cfg.Gateway})
	d.Destination = proto.Broadcast
	r.transmit(proto.Broadcast, &d) // its timer is its rate limit, so look-ups cannot starve it
}
