package linkcost

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// frameOverhead is what 802.11 spends on each frame besides its bytes: the back-off, the preamble
	// and the card's acknowledgement.
	frameOverhead = 180 * time.Microsecond

	// The rates of 802.11a and g, in Mb/s, are close to rateScale × log2(1 + edgeSNR × (range / distance) ^ pathExponent).
	// That is Shannon's curve, scaled to give 6 Mb/s at the edge of the range.
	rateScale, edgeSNR, pathExponent = 10, 0.5, 2.7
	topRate                          = 54

	// Beyond the range there is no lower rate, so retries multiply: a tenth further takes over twice the air.
	edgePenalty = 12

	// The curve is kept as a table with stepsPerRange values for each range, out to twice the range.
	stepsPerRange = 64
)

// byteTimes is the nanoseconds that a byte takes over each distance.
var byteTimes = func() (times [2 * stepsPerRange]float64) {
	for i := range times {
		share := (float64(i) + 0.5) / stepsPerRange
		times[i] = 8000 / min(rateScale*math.Log2(1+edgeSNR*math.Pow(share, -pathExponent)), topRate) * (1 + edgePenalty*max(float64(i)/stepsPerRange-1, 0))
	}
	return times
}()

// A Cost estimates the airtime of one frame, in nanoseconds.
type Cost struct {
	bytes, stepsPerMetre float64
	leastByteTime        float64
	perMetre             float64 // over hops of the best length
}

// NewCost is for a frame of so many bytes, and a radio with that range in metres. Unless leastByteTime
// is zero, no link is taken to send a byte in fewer nanoseconds.
func NewCost(bytes int, metres, leastByteTime float64) Cost {
	c := Cost{bytes: float64(bytes), stepsPerMetre: stepsPerRange / metres, leastByteTime: leastByteTime, perMetre: math.Inf(1)}
	for _, share := range [...]float64{0.45, 0.6, 0.75, 0.9} {
		c.perMetre = min(c.perMetre, c.Hop(share*metres)/(share*metres))
	}
	return c
}

func (c *Cost) byteTime(metres float64) float64 {
	return max(byteTimes[int(min(metres*c.stepsPerMetre, float64(len(byteTimes)-1)))], c.leastByteTime)
}

// Rate is the Mb/s that are expected of a link of that length.
func (c *Cost) Rate(metres float64) float64 { return 8000 / c.byteTime(metres) }

// Hop is the airtime over one link of that length.
func (c *Cost) Hop(metres float64) float64 {
	return float64(frameOverhead) + c.bytes*c.byteTime(metres)
}

// Path is the airtime over that distance, through relays that are not known.
func (c *Cost) Path(metres float64) float64 {
	const detour = 1.25 // the relays will not stand in the best places
	relayed := detour * metres * c.perMetre
	if metres*c.stepsPerMetre > stepsPerRange {
		return relayed
	}
	return min(c.Hop(metres), max(relayed, 2*c.Hop(metres/2)))
}

const (
	// A Speed times frames of at least minTimedBytes. It believes the quickest of minTimings or more,
	// until it has had no timing for timingSpan.
	minTimedBytes, minTimings = 500, 8
	timingSpan                = 10 * time.Second
)

// A Speed learns from transmit reports how fast the card is at best. A radio that has a fixed rate
// gains nothing from short hops.
type Speed struct {
	pending   int        // frames that the card has yet to report on
	busySince proto.Time // when the card could have begun the first of those
	timings   int
	timedAt   proto.Time
	byteTime  float64
}

// Sent notes a frame on which the card will report.
func (s *Speed) Sent(now proto.Time) {
	if s.pending == 0 || now.Sub(s.busySince) > time.Second { // the host may have dropped some
		s.pending, s.busySince = 0, now
	}
	s.pending++
}

// Dropped notes that a frame has not reached the card after all.
func (s *Speed) Dropped() { s.pending = max(s.pending-1, 0) }

// Reported notes a report. It times the frame if that has crossed a link that should be fast.
func (s *Speed) Reported(now proto.Time, bytes int, crossedShortLink bool) {
	took := now.Sub(s.busySince)
	s.pending, s.busySince = max(s.pending-1, 0), now
	if !crossedShortLink || bytes < minTimedBytes {
		return
	}
	const drift = 1.001 // so that one lucky timing does not count for ever
	byteTime := float64(took-frameOverhead) / float64(bytes)
	if s.timings == 0 || now.Sub(s.timedAt) > timingSpan {
		s.timings, s.byteTime = 0, byteTime
	}
	s.timings, s.timedAt, s.byteTime = s.timings+1, now, max(min(s.byteTime*drift, byteTime), byteTimes[0])
}

// LeastByteTime is the nanoseconds that a byte takes on the best link, or zero if that is not known.
func (s *Speed) LeastByteTime(now proto.Time) float64 {
	if s.timings < minTimings || now.Sub(s.timedAt) > timingSpan {
		return 0
	}
	return s.byteTime
}
