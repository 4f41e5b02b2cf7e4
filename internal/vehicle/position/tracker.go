package position

import (
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// A fix is a jump if it lies further from the last than jumpDistance, in metres, and
	// jumpSpeed, in metres a second, allow. It is believed when jumpFixes in a row agree.
	jumpDistance = 1000
	jumpSpeed    = 350
	jumpFixes    = 3

	// baseline is the shortest time over which a velocity is derived. Over less, it is noise.
	baseline = 900 * time.Millisecond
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
	place, height jumpGuard
	travel, climb velocityEstimate

	moving   Sample // the last with a speed from the device
	measured time.Time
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
			t.travel.add(r.Sample)
		}
	}
	if t.refused || !recent(now, t.arrived) {
		return false
	}
	if level := (geo.Position{Alt: r.Alt, HasAlt: true}); r.HasAlt && !t.last.HasAlt && t.height.admits(now, level) {
		t.climb.add(Sample{Fix: geo.Fix{Position: level}, At: r.At})
	}
	if r.HasSpeed {
		t.moving, t.measured = r.Sample, now
	}
	t.last = r
	return true
}

// complete is the last report, with what it lacks taken from recent ones.
func (t *tracker) complete(now time.Time) geo.Fix {
	s := t.last.Sample
	s.Alt, s.HasAlt = 0, false
	if recent(now, t.height.trusted.when) {
		s.Alt, s.HasAlt = t.height.trusted.Alt, true
		if !t.last.hasClimb {
			s.Climb = t.climb.Climb
		}
	}
	if recent(now, t.measured) {
		s.Speed, s.Bearing, s.HasSpeed, s.HasCourse = t.moving.Speed, t.moving.Bearing, true, t.moving.HasCourse
	}
	s.derive(t.travel.Velocity)
	return s.predictable()
}

// A velocityEstimate is the velocity that recent fixes imply, or zero if they imply none.
type velocityEstimate struct {
	geo.Velocity
	anchor Sample // where the current baseline began
}

func (p *velocityEstimate) add(s Sample) {
	span := s.At - p.anchor.At
	if span >= 0 && span < baseline && p.anchor != (Sample{}) {
		return
	}
	p.Velocity = geo.Velocity{}
	if v, ok := velocity(p.anchor, s); ok && span < staleAfter {
		p.Velocity = v
	}
	p.anchor = s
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
