package gpsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

func (r *router) State(now proto.Time) proto.State {
	r.now = now
	here, fix := r.here(), r.fix()
	s := proto.State{FixState: proto.FixNone, Range: r.learnedRange.Metres(), Beacon: r.interval(), Held: r.held.Len()}
	if r.self.fixed {
		s.Fix, s.FixState, s.FixAge = fix, proto.FixStale, now.Sub(r.self.At)
	}
	if r.fixIsFresh() {
		s.FixState = proto.FixFresh
	}
	planar := r.planarize(&decision{here: here, near: r.predictNeighbors(&here)})
	for _, e := range r.table.entries {
		if !e.expired(now) {
			d := r.describe(&here, fix.Position, e)
			d.Planar = here.precise && slices.ContainsFunc(planar, func(n neighbor) bool { return n.entry == e })
			s.Neighbors = append(s.Neighbors, d)
		}
	}
	slices.SortFunc(s.Neighbors, func(a, b proto.Neighbor) int { return cmp.Compare(a.ID, b.ID) })
	return s
}

func (r *router) describe(here *ownPosition, at geo.Position, e *entry) proto.Neighbor {
	n, inRange := r.neighbor(here, e)
	d := proto.Neighbor{ID: e.id, Heard: e.heardAt >= e.At, InRange: inRange, Age: r.now.Sub(max(e.At, e.heardAt))}
	if inRange {
		d.Quality, d.Loss = r.confidence(here, &n), e.link.Loss(r.now)
	}
	if !here.located || !e.Located() {
		return d
	}
	d.Located, d.Fix = true, e.Predict(r.now)
	d.Distance, d.Bearing = geo.Distance(at, d.Fix.Position), geo.Bearing(at, d.Fix.Position)
	if inRange {
		cost := r.costOf(0)
		d.Rate, d.Remaining = cost.Rate(n.distance), proto.Forever
		if left := here.Within(n.place, r.learnedRange.Metres()+edgeSlack); left < (24 * time.Hour).Seconds() {
			d.Remaining = time.Duration(left * float64(time.Second))
		}
	}
	return d
}
