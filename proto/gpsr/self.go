package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// self is what the node's own position source last said.
type self struct {
	sighting
	track geo.Track
	fixed bool  // it has said something
	clock int64 // Unix seconds when it did

	forecast forecast
}

func (s *self) move(id proto.ID, now proto.Time, fix geo.Fix, clock time.Time) {
	*s = self{sighting: sighting{fix, now}, track: trackOf(id, fix), fixed: true, clock: clock.Unix()}
}

// stamp is the wall clock, for the header's sake. Only differences between stamps are ever used.
func (r *router) stamp() uint32 {
	return uint32(r.self.clock + int64(r.now.Sub(r.self.at)/time.Second))
}

func (r *router) fixIsFresh() bool { return r.self.fixed && r.now.Sub(r.self.at) <= proto.FixLifetime }

// A standpoint is where the node takes itself to be, now.
type standpoint struct {
	geo.Track
	located bool
	precise bool // good enough to predict links from
}

// reckons reports whether the node predicts itself from its last fix. Once that is stale, a node that
// can route by trails gives it as a rough place instead. One that cannot has nothing better.
func (r *router) reckons() bool { return r.fixIsFresh() || r.self.fixed && !r.use.trails }

func (r *router) here() standpoint {
	if r.reckons() {
		return standpoint{r.self.track.After(r.now.Sub(r.self.at)), true, r.self.precise()}
	}
	return standpoint{Track: r.self.track, located: r.self.fixed}
}

// fix is the node's best idea of its own position, now.
func (r *router) fix() geo.Fix {
	switch {
	case r.reckons():
		return r.self.forecast.predict(&r.self.sighting, r.now)
	case r.self.fixed:
		return geo.Fix{Position: r.self.fix.Position, Accuracy: max(roughAccuracy, r.reach.metres)}
	}
	return nowhere
}

// advertisement is what the node says of itself in a frame's common header.
func (r *router) advertisement() wire.Node {
	return wire.Node{ID: r.cfg.ID, Fix: r.fix(), Time: r.stamp()}
}
