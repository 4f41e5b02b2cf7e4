package position

import (
	"cmp"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// A fix is a jump if it lies further from the last than jumpDistance, in metres, and
	// jumpSpeed, in metres a second, allow. It is believed when jumpFixes in a row agree.
	jumpDistance = 1000
	jumpSpeed    = maxDerivedSpeed
	jumpFixes    = 3
)

// A tracker turns a device's reports into fixes that a router can act on. A receiver spreads one
// fix over several sentences, and waiting for the last would make it old. So the first goes out
// at once, filled in from earlier fixes, and the others amend it.
type tracker struct {
	started time.Time // the zero time for reports that have no time of their own

	last    report
	arrived time.Time // when last's instant was first reported
	refused bool      // the newest instant is a jump, and so are its amendments

	// The place and the height come in different sentences, and are followed apart.
	place, height           jumpGuard
	travel, climb           velocityEstimate
	travelCheck, climbCheck velocityCheck

	moving   Sample // the last with a speed from the device
	measured time.Time
	accuracy float64 // the last that the device stated
}

// latest takes reports that arrived together, and returns the newest fix among them, as of now.
func (t *tracker) latest(now time.Time, reports []report) (fix geo.Fix, ok bool) {
	if t.started.IsZero() {
		t.started = now
	}
	for _, r := range reports {
		ok = t.take(now, r) || ok
	}
	if !ok {
		return fix, false
	}
	return t.complete(now).After(now.Sub(t.arrived)), true
}

func (t *tracker) take(now time.Time, r report) bool {
	if !r.timed {
		r.At = now.Sub(t.started)
	}
	if !r.amends {
		if t.refused = !t.place.admits(now, geo.Position{Lat: r.Lat, Lon: r.Lon}); !t.refused {
			t.last, t.arrived = report{}, now
			if span := t.travel.add(r.Sample); span > 0 {
				t.travelCheck.judge(overGround(t.travel.Velocity), span, t.accuracy)
			}
		}
	}
	if t.refused || !recent(now, t.arrived) {
		return false
	}
	if level := (geo.Position{Alt: r.Alt, HasAlt: true}); r.HasAlt && !t.last.HasAlt && t.height.admits(now, level) {
		if span := t.climb.add(Sample{Fix: geo.Fix{Position: level}, At: r.At}); span > 0 {
			t.climbCheck.judge(complex(t.climb.Climb, 0), span, t.accuracy)
		}
	}
	if r.HasSpeed {
		t.moving, t.measured = r.Sample, now
		stated := r.Sample
		stated.derive(t.travel.Velocity)
		t.travelCheck.state(overGround(stated.Velocity))
	}
	if r.hasClimb {
		t.climbCheck.state(complex(r.Climb, 0))
	}
	t.last, t.accuracy = r, cmp.Or(r.Accuracy, t.accuracy)
	return true
}

// complete is the last report, with what it lacks taken from recent ones.
func (t *tracker) complete(now time.Time) geo.Fix {
	s := t.last.Sample
	s.Alt, s.HasAlt, s.Accuracy = 0, false, t.accuracy
	if recent(now, t.height.trusted.when) {
		s.Alt, s.HasAlt = t.height.trusted.Alt, true
		if !t.last.hasClimb || t.climbCheck.overrules() {
			s.Climb = t.climb.Climb
		}
	}
	if recent(now, t.measured) {
		s.Speed, s.Bearing, s.HasSpeed, s.HasCourse = t.moving.Speed, t.moving.Bearing, true, t.moving.HasCourse
	}
	if t.travelCheck.overrules() {
		s.HasSpeed, s.HasCourse = false, false
	}
	s.derive(t.travel.Velocity)
	return s.predictable()
}

// warning says what the device states that is not believed.
func (t *tracker) warning() string {
	switch {
	case t.travelCheck.doubted():
		return "the stated velocity disagrees with the fixes, so the node derives it from them"
	case t.climbCheck.doubted():
		return "the stated climb disagrees with the altitudes, so the node derives it from them"
	}
	return ""
}

// A jumpGuard holds back a position far from the last, until the following ones confirm it.
type jumpGuard struct {
	trusted, suspect timedPosition
	votes            int // fixes in a row that agree with suspect
}

type timedPosition struct {
	geo.Position
	when time.Time
}

func (s timedPosition) reaches(next timedPosition) bool {
	return geo.Distance(s.Position, next.Position) <= jumpDistance+jumpSpeed*next.when.Sub(s.when).Seconds()
}

func (g *jumpGuard) admits(now time.Time, p geo.Position) bool {
	next := timedPosition{p, now}
	if !g.trusted.when.IsZero() && !g.trusted.reaches(next) {
		if !g.suspect.reaches(next) {
			g.votes = 0
		}
		g.suspect = next
		if g.votes++; g.votes < jumpFixes {
			return false
		}
	}
	g.trusted, g.votes = next, 0
	return true
}
