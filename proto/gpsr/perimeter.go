package gpsr

import (
	"math"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// Perimeter forwarding is Karp and Kung's, not that of §3.1.2. A packet walks the faces of the
// planar graph that the line to its target passes through, by the right-hand rule, until it is
// nearer the target than where it started.

// enterPerimeter puts a packet in perimeter mode, at a node with no neighbour nearer to its target.
func (r *router) enterPerimeter(c *decision) {
	here := perimeterLocation(c, c.here.Point)
	c.packet.Mode, c.from = proto.Perimeter, 0
	c.packet.Tour = wire.Tour{Entered: here, FaceEntered: here}
	r.perimeter(c)
}

// canResumeGreedy reports whether a packet can leave perimeter mode. A moving node can seem to be
// past the void though the packet has already been through it. The packet stays in perimeter mode there.
func (r *router) canResumeGreedy(c *decision) bool {
	if !c.here.precise || r.inRange(&c.here, c.packet.Destination) {
		return true
	}
	entered := c.packet.Tour.Entered.Position().Point()
	again := r.history.recalls(c.packet, greedyStep)
	return !again && nearer(c.here.Point, entered, c.target)
}

func nearer(a, b, target geo.Point) bool {
	return a.Distance(target) < b.Distance(target)-geo.Tolerance
}

// perimeter sends a packet along the next edge of its face. A packet that would take an edge of that
// face again, as it does the first edge after one round, cannot reach its target.
func (r *router) perimeter(c *decision) {
	d := c.packet
	edges := r.planarize(c)
	if len(edges) == 0 {
		r.stuck(d, proto.Unreachable)
		return
	}
	next := nextEdge(c, edges, r.ingress(c))
	next, changed := changeFace(c, edges, next)
	if changed || c.from == 0 {
		d.Tour.FirstFrom, d.Tour.FirstTo = perimeterLocation(c, c.here.Point), perimeterLocation(c, next.place.Point)
	}
	if r.history.repeatsEdge(r.now, d, next.id, c.from) {
		r.stuck(d, proto.Unreachable)
		return
	}
	r.transmit(next.id, d)
}

// ingress is the direction from which the right-hand rule starts: that of the previous hop, or else
// that of the target.
func (r *router) ingress(c *decision) geo.Point {
	for i := range c.near {
		if n := &c.near[i]; n.id == c.from && n.Precise() {
			return n.place.Point
		}
	}
	if e := r.table.byID[c.from]; e != nil && e.Located() {
		return e.trackAt(r.now).Point
	}
	return c.target
}

// nextEdge is the right-hand rule: the first edge counter-clockwise from a direction.
func nextEdge(c *decision, edges []neighbor, from geo.Point) *neighbor {
	next, least := &edges[0], math.Inf(1)
	for i := range edges {
		if turn := c.here.Point.Turn(from, edges[i].place.Point); turn < least {
			next, least = &edges[i], turn
		}
	}
	return next
}

// changeFace moves the packet on to the next face for as long as its next edge crosses the line to
// the target, nearer to the target than any edge before.
func changeFace(c *decision, edges []neighbor, next *neighbor) (_ *neighbor, changed bool) {
	state := &c.packet.Tour
	entered := state.Entered.Position().Point()
	for range edges {
		x, crosses := geo.Crossing(c.here.Point, next.place.Point, entered, c.target)
		if !crosses || !nearer(x, state.FaceEntered.Position().Point(), c.target) {
			break
		}
		state.FaceEntered = perimeterLocation(c, x)
		next, changed = nextEdge(c, edges, next.place.Point), true
	}
	return next, changed
}

// planarize keeps the links of the relative neighbourhood graph, in which no two cross. A link goes
// if some witness is nearer to both its ends than they are to each other. The witness must also be in
// range of the far end, which among stacked aircraft does not follow.
func (r *router) planarize(c *decision) []neighbor {
	r.planar = r.planar[:0]
	for i := range c.near {
		if n := &c.near[i]; n.Precise() && !r.hasWitness(c, n) {
			r.planar = append(r.planar, *n)
		}
	}
	return r.planar
}

func (r *router) hasWitness(c *decision, n *neighbor) bool {
	length := c.here.Point.Distance(n.place.Point)
	for i := range c.near {
		w := &c.near[i]
		if w != n && w.Precise() &&
			max(w.place.Point.Distance(c.here.Point), w.place.Point.Distance(n.place.Point)) < length &&
			w.place.Distance(n.place) <= max(r.learnedRange.Metres(), n.distance) {
			return true
		}
	}
	return false
}

func perimeterLocation(c *decision, p geo.Point) wire.Location {
	at := p.Position()
	return wire.Location{Lat: at.Lat, Lon: at.Lon, Time: c.packet.Source.Time}
}
