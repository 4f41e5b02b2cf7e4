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

func (r *router) here() standpoint {
	if r.fixIsFresh() || r.self.fixed && !r.use.estimate {
		return standpoint{r.self.track.After(r.now.Sub(r.self.at)), true, r.self.precise()}
	}
	guess := sighting{r.guess(), r.now}
	return standpoint{Track: trackOf(r.cfg.ID, guess.fix), located: guess.located()}
}

// fix is the node's best idea of its own position, now.
func (r *router) fix() geo.Fix {
	if r.fixIsFresh() || r.self.fixed && !r.use.estimate {
		return r.self.forecast.predict(&r.self.sighting, r.now)
	}
	return r.guess()
}

// guess places a node that has no fix amid the neighbours that it has heard lately and that have one.
// With none of those, it stays where it was last known to be.
func (r *router) guess() geo.Fix {
	if !r.use.estimate {
		return nowhere
	}
	var centre geo.Point
	var total float64
	for _, e := range r.table.entries {
		if !e.precise() || !e.heardLately(r.now) || e.link.down(r.now) {
			continue
		}
		weight := 1 / (1 + r.now.Sub(e.heardAt).Seconds())
		total += weight
		centre = centre.Toward(e.track.After(r.now.Sub(e.at)).Point, weight/total)
	}
	guess := geo.Fix{Accuracy: max(roughAccuracy, r.reach.metres)}
	switch {
	case total > 0:
		guess.Position = centre.Position()
	case r.self.fixed:
		guess.Position = r.self.fix.Position
	default:
		return nowhere
	}
	return guess
}

// advertisement is what the node says of itself in a frame's common header.
func (r *router) advertisement() wire.Node {
	return wire.Node{ID: r.cfg.ID, Fix: r.fix(), Time: r.stamp()}
}
