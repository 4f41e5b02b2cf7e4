package position

import (
	"math"
	"time"

	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

const (
	degree = math.Pi / 180

	// Two fixes that imply more than this, in metres a second, are a jump and give no velocity.
	maxDerivedSpeed, maxDerivedClimb = table.MaxSpeed, 100

	// minCourseSpeed, in metres a second, is the speed below which the step from one fix to the next
	// is mostly noise. Receivers leave the course out there, and we do not make one up.
	minCourseSpeed = 1

	// nullIsland is how far from 0,0, in degrees, an autopilot that has no origin yet may drift.
	nullIsland = 0.01
)

// A Sample is one fix of a log.
type Sample struct {
	geo.Fix
	HasSpeed, HasCourse bool

	Time time.Time     // zero when the log does not say
	At   time.Duration // since the log's first fix, and always later than the one before
}

// A report is a fix as a device or a file gives it. Its At is on the device's own clock.
type report struct {
	Sample
	hasClimb bool
	timed    bool // At is known
	amends   bool // it tells more of the same instant as the report before
}

// stamp sets r's time, unless t is implausible.
func (r *report) stamp(t time.Time) {
	if t.Year() >= 1970 && t.Year() < 2200 {
		r.Time, r.At, r.timed = t.UTC(), time.Duration(t.UnixNano()), true
	}
}

// plausible reports whether r is valid, and not the 0,0 that stands for no fix.
func (r report) plausible() bool { return r.Valid() && !r.atZero() }

func (r report) atZero() bool   { return r.Lat == 0 && r.Lon == 0 }
func (r report) nearZero() bool { return math.Hypot(r.Lat, r.Lon) < nullIsland }

// derive gives s what it lacks of the speed and course of v, which was worked out from positions.
func (s *Sample) derive(v geo.Velocity) {
	switch {
	case !s.HasSpeed:
		s.Speed, s.HasSpeed = v.Speed, true
	case s.Speed < minCourseSpeed:
		return
	}
	if !s.HasCourse && v.Speed > 0 {
		s.Bearing, s.HasCourse = v.Bearing, true
	}
}

// velocity is the mean velocity from a to b. It is not ok if that is implausibly fast.
func velocity(a, b Sample) (v geo.Velocity, ok bool) {
	seconds := (b.At - a.At).Seconds()
	if seconds <= 0 {
		return v, false
	}
	if v.Speed = a.Point().Distance(b.Point()) / seconds; v.Speed > 0 {
		v.Bearing = geo.Bearing(a.Position, b.Position)
	}
	if climb := (b.Alt - a.Alt) / seconds; a.HasAlt && b.HasAlt && math.Abs(climb) <= maxDerivedClimb {
		v.Climb = climb
	}
	return v, v.Speed <= maxDerivedSpeed
}

// predictable is s as a router may extrapolate it: a speed without a course would lead north.
func (s Sample) predictable() geo.Fix {
	if !s.HasCourse {
		s.Speed = 0
	}
	return s.Fix
}
