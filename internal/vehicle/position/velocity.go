package position

import (
	"math/cmplx"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// baseline is the shortest time over which a velocity is derived. Over less, it is noise.
	baseline = 900 * time.Millisecond

	// A stated velocity disagrees with the fixes if it is off by more than speedSlack, in metres a second,
	// plus speedShare of the speed. That much comes from noise, from turns and from the timing of the fixes.
	speedSlack = 1
	speedShare = 0.3

	// A device is doubted after doubtStrikes baselines in a row that disagree, each within steadyShare of the one before.
	doubtStrikes = 3
	steadyShare  = 0.5

	// It must then agree for doubtBaselines, of which one in motion counts as movingCredit: at rest, a wrong velocity is right too.
	doubtBaselines = 60
	movingCredit   = 20
)

// A velocityEstimate is the velocity that recent fixes imply, or zero if they imply none.
type velocityEstimate struct {
	geo.Velocity
	anchor Sample // where the current baseline began
}

// add returns the length of the baseline that s ends, and 0 if s gives no new velocity.
func (e *velocityEstimate) add(s Sample) time.Duration {
	span := s.At - e.anchor.At
	if span >= 0 && span < baseline && e.anchor != (Sample{}) {
		return 0
	}
	v, ok := velocity(e.anchor, s)
	if !ok || span >= staleAfter || e.anchor == (Sample{}) {
		v, span = geo.Velocity{}, 0
	}
	e.Velocity, e.anchor = v, s
	return span
}

// A vector is a velocity over the ground, with north real and east imaginary, or else a climb, which is real.
type vector = complex128

func overGround(v geo.Velocity) vector { return cmplx.Rect(v.Speed, v.Bearing) }

// A velocityCheck holds what a device says of its velocity against what its fixes show. Betaflight
// says zero in flight, and INAV gives its climb the wrong sign, but a healthy receiver's own velocity is
// far better than a derived one. So only a lasting disagreement counts.
type velocityCheck struct {
	sum   vector // of the velocities stated in this baseline
	count int

	strikes int     // baselines in a row that disagree
	miss    vector  // the derived velocity less the stated one, in the last of those
	drift   float64 // how far the fixes have run from the stated velocity in all of them, in metres
	doubt   int     // the baselines of agreement that the device still owes
}

func (c *velocityCheck) state(v vector) { c.sum, c.count = c.sum+v, c.count+1 }

// judge ends a baseline. A drift within twice the accuracy of the fixes, in metres, may be their own.
func (c *velocityCheck) judge(derived vector, span time.Duration, accuracy float64) {
	if c.count == 0 {
		c.strikes = 0
		return
	}
	stated := c.sum / complex(float64(c.count), 0)
	c.sum, c.count = 0, 0

	speed, miss := max(cmplx.Abs(stated), cmplx.Abs(derived)), derived-stated
	if cmplx.Abs(miss) <= speedSlack+speedShare*speed {
		c.strikes = 0
		if c.doubt--; speed > 2*speedSlack {
			c.doubt -= movingCredit - 1
		}
		c.doubt = max(c.doubt, 0)
		return
	}
	// The fixes of a receiver that is still settling move too, but by fits and starts.
	if c.strikes == 0 || cmplx.Abs(miss-c.miss) > steadyShare*max(cmplx.Abs(miss), cmplx.Abs(c.miss)) {
		c.strikes, c.drift = 0, 0
	}
	c.strikes, c.miss, c.drift = c.strikes+1, miss, c.drift+cmplx.Abs(miss)*span.Seconds()
	if c.strikes >= doubtStrikes && c.drift > 2*max(accuracy, rangeError) {
		c.doubt = doubtBaselines
	}
}

func (c *velocityCheck) doubted() bool { return c.doubt > 0 }

// overrules reports whether the derived velocity is to replace the stated one.
func (c *velocityCheck) overrules() bool { return c.doubted() && c.strikes > 0 }
