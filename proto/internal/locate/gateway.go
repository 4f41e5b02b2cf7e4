package locate

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// AnnounceInterval is the time between two announcements of a gateway.
	AnnounceInterval = 2 * time.Second

	// A gateway that has missed two announcements is used only if no other serves.
	// It is forgotten after placeLifetime.
	gatewayTimeout = AnnounceInterval * 5 / 2

	// switchGain is how many hops nearer another gateway must be before traffic moves to it,
	// for a move breaks connections that pass through address translation.
	switchGain = 0.75

	maxOffers = 128
)

// Gateways is the subnets that other nodes announce.
type Gateways struct{ offers []offer }

// An offer is one gateway's announcement of one subnet.
type offer struct {
	id     proto.ID
	subnet netip.Prefix
	hops   float64 // smoothed, for a flood's first copy does not always take the shortest path
	at     proto.Time
	inUse  bool
}

// Learn takes an announcement, which replaces all that its source offered before.
// It returns the number of subnets for which there was no room.
func (g *Gateways) Learn(now proto.Time, id proto.ID, hops float64, subnets []netip.Prefix) (refused int) {
	g.offers = slices.DeleteFunc(g.offers, func(o offer) bool {
		return now.Sub(o.at) > placeLifetime || o.id == id && !slices.Contains(subnets, o.subnet)
	})
	for _, subnet := range subnets {
		switch i := slices.IndexFunc(g.offers, func(o offer) bool { return o.id == id && o.subnet == subnet }); {
		case i >= 0:
			g.offers[i].hops += (hops - g.offers[i].hops) / 2
			g.offers[i].at = now
		case len(g.offers) < maxOffers:
			g.offers = append(g.offers, offer{id: id, subnet: subnet, hops: hops, at: now})
		default:
			refused++
		}
	}
	return refused
}

// Pick chooses the gateway for ip: a live one, then the longest prefix, then the nearest.
// An address in one of the mesh's own subnets is a node's, unless a longer prefix is offered.
func (g *Gateways) Pick(now proto.Time, ip netip.Addr, meshSubnets []netip.Prefix) (proto.ID, bool) {
	shortest := 0
	for _, subnet := range meshSubnets {
		if subnet.Contains(ip) {
			shortest = max(shortest, subnet.Bits()+1)
		}
	}
	var best *offer
	for i := range g.offers {
		o := &g.offers[i]
		if o.subnet.Bits() >= shortest && o.subnet.Contains(ip) && now.Sub(o.at) <= placeLifetime &&
			(best == nil || o.beats(now, best)) {
			best = o
		}
	}
	if best == nil {
		return 0, false
	}
	for i := range g.offers {
		if o := &g.offers[i]; o.subnet == best.subnet {
			o.inUse = o == best
		}
	}
	return best.id, true
}

func (o *offer) beats(now proto.Time, other *offer) bool {
	if live := now.Sub(o.at) <= gatewayTimeout; live != (now.Sub(other.at) <= gatewayTimeout) {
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
