package gpsr

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	reachSamples = 64

	// reachFreedom is the factor by which the learned range may differ from the configured one.
	reachFreedom = 4

	// sampleGap keeps one busy link from filling the samples.
	sampleGap = time.Second
)

// reach is the radio's range as the node has found it: the distance that best separates the frames
// that crossed a link from those that did not. Until they contradict it, it is the configured one.
type reach struct {
	metres     float64
	configured float64

	samples [reachSamples]sample // a ring
	count   int
}

type sample struct {
	distance float32
	crossed  bool
}

// observeLink takes evidence of whether a frame could pass between e and us at the time of e's sighting.
func (r *router) observeLink(e *entry, crossed bool) {
	if r.use.reach && r.fixIsFresh() && r.self.precise() && e.precise() && r.now.Sub(e.at) <= 3*time.Second {
		r.reach.observe(r.self.track.After(e.at.Sub(r.self.at)).Distance(e.track), crossed)
	}
}

// observeUse takes the same evidence from a frame that we have just sent to e.
func (r *router) observeUse(e *entry, crossed bool) {
	if !r.use.reach || r.now.Sub(e.link.sampledAt) < sampleGap {
		return
	}
	e.link.sampledAt = r.now
	if here := r.here(); here.precise && e.precise() {
		r.reach.observe(here.Distance(e.track.After(r.now.Sub(e.at))), crossed)
	}
}

func (m *reach) observe(distance float64, crossed bool) {
	m.samples[m.count%reachSamples] = sample{float32(distance), crossed}
	m.count++
	if crossed != (distance <= m.metres+edgeSlack) || m.count%reachSamples == 0 {
		m.fit()
	}
}

// fit moves the range to the gap between two samples that leaves the fewest on the wrong side.
// A crossing is proof, but a miss may be a collision or a turn, so it counts for less.
func (m *reach) fit() {
	const crossingWeight, missWeight, priorWeight = 3, 2, 3
	ring := m.samples
	sorted := ring[:min(m.count, reachSamples)]
	slices.SortFunc(sorted, func(a, b sample) int { return cmp.Compare(a.distance, b.distance) })

	best, cost, low := math.MaxInt, 0, 0.0 // costs are relative to that of a range of zero
	consider := func(high float64) {
		metres, c := (low+min(high, 1.1*low))/2, cost
		if low-edgeSlack <= m.configured && m.configured <= high {
			metres, c = m.configured, cost-priorWeight
		}
		if c <= best {
			best, m.metres = c, metres
		}
	}
	for _, s := range sorted {
		consider(float64(s.distance))
		if low = float64(s.distance); s.crossed {
			cost -= crossingWeight
		} else {
			cost += missWeight
		}
	}
	consider(proto.MaxRange * reachFreedom)
	m.metres = min(max(m.metres, m.configured/reachFreedom), m.configured*reachFreedom)
}
