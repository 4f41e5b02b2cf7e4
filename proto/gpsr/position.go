package gpsr

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

// self is the latest fix from the node's own position source.
type self struct {
	locate.PositionReport
	track geo.Track
	fixed bool  // there has been a fix
	clock int64 // Unix seconds at that fix

	predictor locate.Predictor
}

func (s *self) move(id proto.ID, now proto.Time, fix geo.Fix, clock time.Time) {
	*s = self{PositionReport: locate.PositionReport{Fix: fix, At: now}, track: trackOf(id, fix), fixed: true, clock: clock.Unix()}
}

// timestamp is the wall clock for headers. Only differences between timestamps are ever used.
func (r *router) timestamp() uint32 {
	return uint32(r.self.clock + int64(r.now.Sub(r.self.At)/time.Second))
}

func (r *router) fixIsFresh() bool { return r.self.fixed && r.now.Sub(r.self.At) <= proto.FixLifetime }

// An ownPosition is where the node takes itself to be, now.
type ownPosition struct {
	geo.Track
	located bool
	precise bool // good enough to predict links from
}

// deadReckons reports whether the node predicts itself from its last fix. Once that is stale, a node that
// can route by trails gives it as a rough place instead. One that cannot has nothing better.
func (r *router) deadReckons() bool { return r.fixIsFresh() || r.self.fixed && !r.use.trails }

func (r *router) here() ownPosition {
	if r.deadReckons() {
		return ownPosition{r.self.track.After(r.now.Sub(r.self.At)), true, r.self.Precise()}
	}
	return ownPosition{Track: r.self.track, located: r.self.fixed}
}

// fix is the node's best idea of its own position, now.
func (r *router) fix() geo.Fix {
	switch {
	case r.deadReckons():
		return r.self.predictor.Predict(r.now, &r.self.PositionReport)
	case r.self.fixed:
		return geo.Fix{Position: r.self.Fix.Position, Accuracy: max(locate.RoughAccuracy, r.learnedRange.Metres())}
	}
	return noReport.Fix
}

// advertisement is what the node says of itself in a frame's common header.
func (r *router) advertisement() wire.Node {
	return wire.Node{ID: r.cfg.ID, Fix: r.fix(), Time: r.timestamp()}
}

// noReport stands for a node whose position has never been known.
var noReport = locate.PositionReport{Fix: geo.Fix{Accuracy: wire.Anywhere}, At: longAgo}

// perturbation is the most, in metres east or north, by which routing shifts a node's position.
// Every node shifts a given ID by the same amount, which leaves no two in one place, no three in a line
// and no two links of one length, so that no rule of the geometry needs a tie-break.
const perturbation = 0.005

// perturb is where routing takes the node id to be when it says that it is at p.
func perturb(id proto.ID, p geo.Point) geo.Point {
	h := mix(uint64(id))
	unit := func(bits uint32) float64 { return float64(int32(bits)) / math.MaxInt32 }
	return p.Offset(perturbation*unit(uint32(h>>32)), perturbation*unit(uint32(h)))
}

// trackOf is the node's perturbed track.
func trackOf(id proto.ID, fix geo.Fix) geo.Track {
	t := fix.Track()
	t.Point = perturb(id, t.Point)
	return t
}

// mix scatters the bits of x, with the finalizer of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// secondsBetween is the time from one timestamp to another on one 32-bit clock, which may have wrapped.
func secondsBetween(from, to uint32) time.Duration {
	return time.Duration(int32(to-from)) * time.Second
}

// wholeSeconds rounds an age up, so that a neighbour report never looks fresher than its origin.
func wholeSeconds(age time.Duration) time.Duration {
	return (age + time.Second - 1).Truncate(time.Second)
}

// timestampBefore is the timestamp of a time that was age before the given one.
func timestampBefore(timestamp uint32, age time.Duration) uint32 {
	return timestamp - uint32(int32(wholeSeconds(age)/time.Second))
}
