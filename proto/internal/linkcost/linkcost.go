// Package linkcost estimates what a node's links are worth: the health and round trip of each,
// and the range of the radio.
package linkcost

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// A link that fails again and again, though its far end is heard, works one way.
	// Each failure after the first doubles the time for which it is left alone.
	firstBackOff = 100 * time.Millisecond
	maxDoublings = 5 // about 3 s, well within the time that a packet may wait

	// sampleGap keeps one busy link from filling the samples of a Range.
	sampleGap = time.Second

	// lossMemory is how soon a lost frame counts half.
	lossMemory = 2 * time.Second
)

// A Link records what has become of the frames that we sent to one node.
type Link struct {
	failures                     int // in a row
	failedAt, aliveAt, sampledAt proto.Time
	roundTrip, deviation         time.Duration
	sent, lost                   float64 // frames, fading with lossMemory
	countedAt                    proto.Time
}

// Alive takes evidence that the far end was running at that time.
func (l *Link) Alive(at proto.Time) { l.aliveAt = max(l.aliveAt, at) }

// ObserveFrames counts frames that have crossed the link, and those that the card could not get across.
func (l *Link) ObserveFrames(now proto.Time, arrived, lost int) {
	fade := l.fade(now)
	l.sent, l.lost, l.countedAt = l.sent*fade+float64(arrived+lost), l.lost*fade+float64(lost), now
}

// Loss is the share of the recent frames that were lost. A few frames prove little, so it starts from some good ones.
func (l *Link) Loss(now proto.Time) float64 {
	const goodFrames = 10
	fade := l.fade(now)
	return l.lost * fade / (l.sent*fade + goodFrames)
}

func (l *Link) fade(now proto.Time) float64 {
	return 1 / (1 + float64(now.Sub(l.countedAt))/float64(lossMemory))
}

// Succeed notes that a frame has crossed the link.
func (l *Link) Succeed() { l.failures = 0 }

// Fail notes that a frame has not crossed the link.
func (l *Link) Fail(now proto.Time) { l.failures, l.failedAt = l.failures+1, now }

// Failing reports whether the latest frame did not cross.
func (l *Link) Failing() bool { return l.failures > 0 }

// FailedAt is the time of the latest failure.
func (l *Link) FailedAt() proto.Time { return l.failedAt }

// Usable reports whether the link may be tried. A nil link may not. One that has failed may
// once its far end has shown itself alive and the back-off has passed.
func (l *Link) Usable(now proto.Time) bool {
	return l != nil && (l.failures == 0 ||
		l.aliveAt > l.failedAt && now.Sub(l.failedAt) >= firstBackOff<<min(l.failures-1, maxDoublings)-firstBackOff)
}

// TakeSample reports whether the link may give a Range another sample now, and counts it if so.
func (l *Link) TakeSample(now proto.Time) bool {
	if now.Sub(l.sampledAt) < sampleGap {
		return false
	}
	l.sampledAt = now
	return true
}

// ObserveRoundTrip smooths the round trip as TCP does (RFC 6298).
func (l *Link) ObserveRoundTrip(d time.Duration) {
	l.deviation += ((d - l.roundTrip).Abs() - l.deviation) / 4
	l.roundTrip += (d - l.roundTrip) / 8
}

// Timeout is the time that a round trip seldom exceeds. It is zero for a nil link.
func (l *Link) Timeout() time.Duration {
	if l == nil {
		return 0
	}
	return l.roundTrip + 4*l.deviation
}

const (
	rangeSamples = 64
	rangeFreedom = 4 // the factor by which the learned range may differ from the configured one
)

// A Range is the radio's learned range: the distance that best separates the frames that crossed
// a link from those that did not. It is the configured range until they contradict that.
type Range struct {
	metres, configured, slack float64

	samples [rangeSamples]sample // a ring
	count   int
}

type sample struct {
	distance float32
	crossed  bool
}

// NewRange starts from the configured range. Distances may be wrong by slack. Both are in metres.
func NewRange(configured, slack float64) Range {
	return Range{metres: configured, configured: configured, slack: slack}
}

// Metres is the present estimate.
func (m *Range) Metres() float64 { return m.metres }

// Observe takes evidence of whether a frame crossed a distance.
func (m *Range) Observe(distance float64, crossed bool) {
	m.samples[m.count%rangeSamples] = sample{float32(distance), crossed}
	m.count++
	if crossed != (distance <= m.metres+m.slack) || m.count%rangeSamples == 0 {
		m.fit()
	}
}

// fit moves the range to the gap between two samples that leaves the fewest on the wrong side.
// A crossing is proof, but a miss may be a collision or a turn, so it counts for less.
func (m *Range) fit() {
	const crossingWeight, missWeight, priorWeight = 3, 2, 3
	ring := m.samples
	sorted := ring[:min(m.count, rangeSamples)]
	slices.SortFunc(sorted, func(a, b sample) int { return cmp.Compare(a.distance, b.distance) })

	best, cost, low := math.MaxInt, 0, 0.0 // costs are relative to that of a range of zero
	consider := func(high float64) {
		metres, c := (low+min(high, 1.1*low))/2, cost
		if low-m.slack <= m.configured && m.configured <= high {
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
	consider(math.Inf(1))
	m.metres = min(max(m.metres, m.configured/rangeFreedom), m.configured*rangeFreedom)
}
