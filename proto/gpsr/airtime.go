package gpsr

import (
	"math"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/linkcost"
)

const (
	// frameHeaders is about what our header, the seal and 802.11 add to a payload.
	frameHeaders = 200

	// A flow leaves its next hop only for one whose path costs less than hysteresis times as much.
	hysteresis = 0.85

	// voidPenalty scales the cost of the path from a neighbour that has no known relay toward the target.
	voidPenalty = 2

	// luckyReach is by how much small frames on a fading link can stretch the learned range, beyond
	// the distance at which the lowest rate is of use.
	luckyReach = 1.5

	// A link of up to shortShare of the range is expected to have twice the lowest rate, or more.
	shortShare = 0.7

	// slowByteTime is the nanoseconds of a byte at 8 Mb/s, which is little more than the lowest rate.
	slowByteTime = 1000
)

// A relay is a known node that is nearer to the target than this one.
type relay struct {
	place      geo.Track
	rest, cost float64 // metres and airtime from there to the target
}

// choosesByAirtime reports whether short hops can be fast ones. They cannot on a radio that has one low rate.
func (r *router) choosesByAirtime() bool {
	return r.use.airtime && r.speed.LeastByteTime(r.now) < slowByteTime
}

// usefulRange is the distance at which the lowest rate works well.
func (r *router) usefulRange() float64 {
	learned := r.learnedRange.Metres()
	return min(learned, max(r.cfg.Range, learned/luckyReach))
}

// costOf estimates the airtime of a packet with that many bytes of payload.
func (r *router) costOf(payload int) linkcost.Cost {
	return linkcost.NewCost(payload+frameHeaders, r.usefulRange(), r.speed.LeastByteTime(r.now))
}

// cheapestHop picks, among the neighbours that are more than minGain metres nearer to the target,
// the one that begins the path of least airtime. It looks two hops ahead, and estimates the rest.
func (r *router) cheapestHop(c *decision, minGain float64) (hop proto.ID, ok bool) {
	latest, size := proto.ID(0), pathSize(c.packet)
	if s := r.hops.byFlow[flow{c.packet.Source.ID, c.packet.Destination}]; s != nil {
		latest, size = s.via, max(size, s.size)
	}
	cost, left := r.costOf(size), c.here.Point.Distance(c.target)
	r.findRelays(c, &cost, left)
	least := math.Inf(1)
	for i := range c.near {
		n := &c.near[i]
		rest, isLast := n.place.Point.Distance(c.target), n.id == c.packet.Destination
		if !isLast && (!n.Precise() || left-rest <= minGain) {
			continue
		}
		total := cost.Hop(n.distance+r.uncertainty(n)/2) / r.confidence(&c.here, n)
		if !isLast && total*hysteresis < least {
			total += r.onwardCost(&cost, n, rest)
		}
		if n.id == latest {
			total *= hysteresis
		}
		if total < least {
			hop, least = n.id, total
		}
	}
	return hop, hop != 0
}

func (r *router) findRelays(c *decision, cost *linkcost.Cost, left float64) {
	r.relays = r.relays[:0]
	for _, e := range r.table.entries {
		if e.Precise() && !e.expired(r.now) && e.id != c.packet.Destination {
			place := e.trackAt(r.now)
			if rest := place.Point.Distance(c.target); rest < left {
				r.relays = append(r.relays, relay{place, rest, cost.Path(rest)})
			}
		}
	}
}

// onwardCost is the airtime from a neighbour to the target, which is rest metres from it.
func (r *router) onwardCost(cost *linkcost.Cost, n *neighbor, rest float64) float64 {
	least, reach := voidPenalty*cost.Path(rest), r.learnedRange.Metres()
	if rest <= reach {
		least = cost.Hop(rest)
	}
	for i := range r.relays {
		if m := &r.relays[i]; m.rest < rest && m.cost < least {
			if metres := n.place.Distance(m.place); metres <= reach {
				least = min(least, cost.Hop(metres)+m.cost)
			}
		}
	}
	return least
}
