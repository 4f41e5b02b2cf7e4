package gpsr

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	announceInterval = 2 * time.Second

	// A gateway that has missed two announcements is used only if no other serves.
	// It is forgotten after placeLifetime.
	gatewayPatience = announceInterval * 5 / 2

	// switchGain is how many hops nearer another gateway must be before traffic moves to it,
	// for a move breaks connections that pass through address translation.
	switchGain = 0.75

	maxOffers = 128
)

// gateways is the subnets that other nodes announce, and the timer for our own.
type gateways struct {
	offers     []offer
	announceAt proto.Time
}

// An offer is one gateway's announcement of one subnet.
type offer struct {
	id     proto.ID
	subnet netip.Prefix
	hops   float64 // smoothed, for a flood's first copy does not always take the shortest path
	at     proto.Time
	inUse  bool
}

func (r *router) announceDeadline() proto.Time {
	if len(r.cfg.Gateway) == 0 {
		return proto.Never
	}
	return r.gateways.announceAt
}

func (r *router) announce() {
	if r.now < r.announceDeadline() {
		return
	}
	r.gateways.announceAt = r.now.Add(about(r.cfg.Rand, announceInterval, r.set.jitter))
	d := r.newNotice(wire.Notice{Kind: wire.Announce, Prefixes: r.cfg.Gateway})
	d.Destination = proto.Broadcast
	r.transmit(proto.Broadcast, &d) // its timer is its rate limit, so look-ups cannot starve it
}

// learnGateway takes an announcement, which replaces all that its source offered before.
func (r *router) learnGateway(d *wire.Data, subnets []netip.Prefix) {
	g, id, hops := &r.gateways, d.Source.ID, float64(d.Hops())
	g.offers = slices.DeleteFunc(g.offers, func(o offer) bool {
		return r.now.Sub(o.at) > placeLifetime || o.id == id && !slices.Contains(subnets, o.subnet)
	})
	for _, subnet := range subnets {
		switch i := slices.IndexFunc(g.offers, func(o offer) bool { return o.id == id && o.subnet == subnet }); {
		case i >= 0:
			g.offers[i].hops += (hops - g.offers[i].hops) / 2
			g.offers[i].at = r.now
		case len(g.offers) < maxOffers:
			g.offers = append(g.offers, offer{id: id, subnet: subnet, hops: hops, at: r.now})
		default:
			r.out.Drop(proto.TableFull, nil)
		}
	}
}

// gatewayTo picks the gateway for ip: a live one, then the longest prefix, then the nearest.
// An address in one of the mesh's own subnets is a node's, unless a longer prefix is offered.
func (r *router) gatewayTo(ip netip.Addr) (proto.ID, bool) {
	shortest := 0
	for _, subnet := range r.cfg.Subnets {
		if subnet.Contains(ip) {
			shortest = max(shortest, subnet.Bits()+1)
		}
	}
	var best *offer
	offers := r.gateways.offers
	for i := range offers {
		o := &offers[i]
		if o.subnet.Bits() >= shortest && o.subnet.Contains(ip) && r.now.Sub(o.at) <= placeLifetime &&
			(best == nil || o.beats(r.now, best)) {
			best = o
		}
	}
	if best == nil {
		return 0, false
	}
	for i := range offers {
		if o := &offers[i]; o.subnet == best.subnet {
			o.inUse = o == best
		}
	}
	return best.id, true
}

func (o *offer) beats(now proto.Time, other *offer) bool {
	if live := now.Sub(o.at) <= gatewayPatience; live != (now.Sub(other.at) <= gatewayPatience) {
		return live
	}
	if o.subnet.Bits() != other.subnet.Bits() {
		return o.subnet.Bits() > other.subnet.Bits()
	}
	return o.cost() < other.cost()
}

func (o *offer) cost() float64 {
	if o.inUse {
		return o.hops - switchGain
	}
	return o.hops
}
