package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// The correlation times of a receiver's errors. The position error drifts slowly. The velocity comes
	// from Doppler shifts, so its error is small and changes quickly.
	positionCorrelation, velocityCorrelation = 60 * time.Second, time.Second

	velocityError = 0.02 // metres a second, for each metre of error in place
	verticalError = 1.5  // times the horizontal
)

// Epoch is the true time at which every flight begins.
func Epoch() time.Time { return time.Date(2026, time.January, 1, 12, 0, 0, 0, time.UTC) }

// A GPS is one node's position source and wall clock, with the scenario's faults.
type GPS struct {
	flight *Flight

	noise      *rand.Rand // nil without GPSError
	last       time.Duration
	off, drift geo.Vector // the errors in place and velocity at that time, in standard deviations

	outages *rand.Rand // nil without Outage
	out     bool
	change  time.Duration // when out next changes

	offset time.Duration
	step   time.Duration // when the clock is set right
}

// GPS returns a node's receiver, as it is at the start of the flight.
func (f *Flight) GPS(node int) *GPS {
	g := &GPS{flight: f, step: Never}
	if f.faults.GPSError > 0 {
		g.noise = f.Rand(GPSErrors, node)
		g.off, g.drift = g.normal(), g.normal()
	}
	if f.faults.Outage > 0 {
		g.outages = f.Rand(Outages, node)
		g.out = g.outages.Float64() < f.faults.Outage
		g.change = g.nextPeriod()
	}
	if f.faults.ClockOffset > 0 {
		rng := f.Rand(Clocks, node)
		g.offset = time.Duration((2*rng.Float64() - 1) * float64(f.faults.ClockOffset))
		g.offset = max(g.offset, time.Unix(0, 0).Sub(Epoch())) // Linux has no earlier time
		if f.faults.ClockSteps {
			g.step = time.Duration(rng.Int64N(int64(f.Duration)))
		}
	}
	return g
}

// Fix is what the receiver reports of a true place and velocity, unless it is in an outage.
// The time must not go back from one call to the next.
func (g *GPS) Fix(now time.Duration, at, velocity geo.Vector) (geo.Fix, bool) {
	for g.outages != nil && g.change <= now {
		g.out = !g.out
		g.change += g.nextPeriod()
	}
	if g.out {
		return geo.Fix{}, false
	}
	size := g.flight.faults.GPSError
	if g.noise != nil {
		g.off, g.drift = g.evolve(g.off, now, positionCorrelation), g.evolve(g.drift, now, velocityCorrelation)
		g.last = now
		at, velocity = at.Add(g.off.Scale(size)), velocity.Add(g.drift.Scale(size*velocityError))
	}
	fix := g.flight.Plane.Fix(at, velocity)
	fix.Accuracy = size
	return fix, true
}

// Clock is what the node's wall clock says.
func (g *GPS) Clock(now time.Duration) time.Time {
	if now < g.step {
		now += g.offset
	}
	return Epoch().Add(now)
}

// normal is an error whose horizontal part has a mean square of one.
func (g *GPS) normal() geo.Vector {
	return geo.Vector{X: g.noise.NormFloat64() / math.Sqrt2, Y: g.noise.NormFloat64() / math.Sqrt2, Z: g.noise.NormFloat64() * verticalError}
}

// evolve brings a first-order Gauss-Markov process up to now.
func (g *GPS) evolve(v geo.Vector, now, correlation time.Duration) geo.Vector {
	kept := math.Exp(-float64(now-g.last) / float64(correlation))
	return v.Scale(kept).Add(g.normal().Scale(math.Sqrt(1 - kept*kept)))
}

// nextPeriod draws the length of an outage, or of the time between two.
func (g *GPS) nextPeriod() time.Duration {
	faults := g.flight.faults
	mean := float64(faults.OutageLength)
	if !g.out {
		mean *= (1 - faults.Outage) / faults.Outage
	}
	return time.Duration(min(mean*g.outages.ExpFloat64(), float64(maxDuration)))
}
