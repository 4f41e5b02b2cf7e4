package gpsr

import (
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// A decision is the inputs of one choice of next hop.
type decision struct {
	packet *wire.Data
	from   proto.ID // the previous hop, or zero
	here   ownPosition
	near   []neighbor
	target geo.Point
	aimed  bool // the target is known
}

func (r *router) newDecision(d *wire.Data, from proto.ID) decision {
	c := decision{packet: d, from: from, here: r.here(), aimed: hasTarget(d)}
	c.near = r.predictNeighbors(&c.here)
	c.target = perturb(d.Destination, d.Target.Position().Point())
	return c
}

// forward moves d one hop toward its destination, or keeps it for later (§6.2.2).
func (r *router) forward(d *wire.Data, from proto.ID) {
	if via, ok := r.cachedHop(d); ok && !r.history.repeats(r.now, d, greedyStep) {
		r.transmit(via, d)
		return
	}
	given := d.Target
	r.retarget(d)
	if d.Flags&wire.OnTrail != 0 && r.followTrail(d) {
		return
	}
	c := r.newDecision(d, from)
	if d.Mode == proto.Perimeter && !r.canResumeGreedy(&c) {
		r.perimeter(&c)
		return
	}
	d.Mode = proto.Greedy
	if r.history.repeats(r.now, d, greedyStep) {
		r.stuck(d, proto.Loop)
		return
	}
	if hop, ok := r.greedy(&c, 0); ok {
		if d.Target == given {
			r.cacheHop(d, hop)
		}
		r.transmit(hop, d)
		return
	}
	switch {
	case !c.here.located:
		r.stuck(d, proto.NoFix)
	case !c.aimed || !c.here.precise || r.perimeterHasFailed(d):
		r.stuck(d, proto.Unreachable)
	default:
		r.enterPerimeter(&c)
	}
}

// perimeterHasFailed reports whether d has been stranded, or another packet with its destination just has.
func (r *router) perimeterHasFailed(d *wire.Data) bool {
	at, ok := r.history.unreachable.Get(d.Destination)
	return d.Flags&wire.Stranded != 0 || r.needsTrail(d.Destination) || ok && r.now.Sub(at) < perimeterBackOff
}

// greedy picks the neighbour that is expected to bring the packet nearest to its target (§6.3.1).
// Any but the destination must gain more than minGain metres.
func (r *router) greedy(c *decision, minGain float64) (hop proto.ID, ok bool) {
	if r.choosesByAirtime() && c.aimed && c.here.precise {
		return r.cheapestHop(c, minGain)
	}
	left := c.here.Point.Distance(c.target)
	if !c.here.precise {
		left += r.learnedRange.Metres() // any neighbour that knows where it is will do better than we can
	}
	best := 0.0
	for i := range c.near {
		n := &c.near[i]
		gain := left - n.place.Point.Distance(c.target)
		switch {
		case n.id == c.packet.Destination && (!r.use.margin || !c.aimed):
			return n.id, true
		case n.id == c.packet.Destination:
			gain = left + r.learnedRange.Metres() // it saves a hop
		case !c.aimed || !c.here.located || !n.Precise() || gain <= minGain:
			continue
		}
		if score := gain * r.confidence(&c.here, n); score > best {
			hop, best = n.id, score
		}
	}
	return hop, hop != 0
}

// stuck takes a packet for which geometry has no next hop. It follows a trail, or else is held.
func (r *router) stuck(d *wire.Data, why proto.Reason) {
	if d.Mode == proto.Perimeter && r.use.hold {
		r.history.unreachable.Put(r.now, d.Destination, r.now)
	}
	d.Mode = proto.Greedy
	d.Flags |= wire.Stranded
	switch {
	case r.followTrail(d):
	case d.Service == proto.Routing:
		r.drop(d, why)
	default:
		r.hold(d, proto.Address{ID: d.Destination}, why)
	}
}
