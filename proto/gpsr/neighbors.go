package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

const (
	// edgeSlack, in metres, covers the perturbation at both ends of a link. At the very edge of the range,
	// a node that we have heard is in, and one that we have not is out.
	edgeSlack = 4 * perturbation

	// justHeard is how long a frame from a node outweighs any prediction that it is out of range.
	justHeard = 500 * time.Millisecond
)

// A neighbor is a row of ROUTING-TABLE-1 (§5.2.2): a node that we would send to now.
type neighbor struct {
	*entry
	place geo.Track // predicted to now
}

// predictNeighbors predicts who is in range. The specification does so on a timer, and allows it for each
// packet (§5.4.2). The result is good until the next call.
func (r *router) predictNeighbors(here *ownPosition) []neighbor {
	r.near = r.near[:0]
	for _, e := range r.table.entries {
		if n, ok := r.neighbor(here, e); ok {
			r.near = append(r.near, n)
		}
	}
	return r.near
}

// neighbor predicts one node, and reports whether it is in range.
func (r *router) neighbor(here *ownPosition, e *entry) (neighbor, bool) {
	n := neighbor{entry: e}
	if e.Located() {
		n.place = e.trackAt(r.now)
		e.distance = here.Distance(n.place)
	}
	switch {
	case e.expired(r.now) || !e.link.Usable(r.now):
		return n, false
	case !here.precise || !e.Precise():
		return n, e.heardLately(r.now)
	case e.heardAt == longAgo:
		return n, n.distance <= r.learnedRange.Metres()-edgeSlack
	}
	return n, n.distance <= r.learnedRange.Metres()+edgeSlack || r.use.overhear && r.now.Sub(e.heardAt) <= justHeard
}

func (r *router) inRange(here *ownPosition, id proto.ID) bool {
	e := r.table.byID[id]
	if e == nil {
		return false
	}
	_, ok := r.neighbor(here, e)
	return ok
}

// confidence is roughly the chance that a frame for n gets there.
func (r *router) confidence(here *ownPosition, n *neighbor) float64 {
	if !r.use.margin {
		return 1
	}
	if !here.precise || !n.Precise() {
		return 1 / (1 + r.now.Sub(n.heardAt).Seconds()/3)
	}
	return min(max(0.5+(r.learnedRange.Metres()-n.distance)/(2*r.uncertainty(n)), 0.2), 1)
}

// uncertainty is by how many metres the predicted distance to n may be wrong.
func (r *router) uncertainty(n *neighbor) float64 {
	return 1 + n.Fix.Accuracy + r.self.Fix.Accuracy + predictionError*n.Fix.Speed*r.now.Sub(n.At).Seconds()
}

// predictionError is the share of the distance flown since a position report by which a prediction tends to be wrong.
const predictionError = 0.3
