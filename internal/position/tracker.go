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
// at once, filled in from the fix before, and the others amend it.
type tracker struct {
	guard jumpGuard

	last    report    // as the device gave it
	before  report    // the instant before last's, if that was recent
	arrived time.Time // when last's instant was first reported
	refused bool      // last's instant is a jump

	anchor  Sample // where the current baseline began
	derived geo.Velocity
	moving  bool // derived is known
}

// latest takes reports that arrived together, and returns the newest fix among them, as of now.
func (t *tracker) latest(now time.Time, reports []report) (fix geo.Fix, ok bool) {
	for _, r := range reports {
		if t.take(now, r) {
			fix, ok = t.complete().After(now.Sub(t.arrived)), true
		}
	}
	return fix, ok
}

func (t *tracker) take(now time.Time, r report) bool {
	if !r.timed {
		r.At = time.Duration(now.UnixNano())
	}
	if r.amends {
		if t.refused || !recent(now, t.arrived) {
			return false
		}
		r.At = t.last.At
		t.last = r
		return true
	}
	if t.refused = !t.guard.admits(now, r.Position); t.refused {
		return false
	}
	if t.before = t.last; !recent(now, t.arrived) {
		t.before, t.anchor, t.moving = report{}, r.Sample, false
	}
	t.last, t.arrived = r, now
	return true
}

// complete is the last report, with what it lacks taken from earlier ones.
func (t *tracker) complete() geo.Fix {
	r := t.last
	if r.At == t.anchor.At {
		t.anchor = r.Sample // its altitude may have come since
	} else if span := r.At - t.anchor.At; span >= baseline || span < 0 {
		if r.HasAlt || !t.before.HasAlt { // or else wait for the sentence with the altitude
			t.derived, t.moving = velocity(t.anchor, r.Sample)
			t.anchor = r.Sample
		}
	}
	if !r.HasAlt {
		r.Alt, r.HasAlt = t.before.Alt, t.before.HasAlt
	}
	if !r.HasSpeed {
		r.Speed, r.HasSpeed = t.before.Speed, t.before.HasSpeed
		r.Bearing, r.HasCourse = t.before.Bearing, t.before.HasCourse
	}
	if t.moving {
		r.derive(t.derived)
		if !r.hasClimb {
			r.Climb = t.derived.Climb
		}
	}
	return r.predictable()
}

// A jumpGuard holds back a position far from the last, until those that follow bear it out.
type jumpGuard struct {
	trusted, suspect sighting
	votes            int // fixes in a row that agree with suspect
}

type sighting struct {
	geo.Position
	when time.Time
}

func (s sighting) reaches(next sighting) bool {
	return geo.Distance(s.Position, next.Position) <= jumpDistance+jumpSpeed*next.when.Sub(s.when).Seconds()
}

func (g *jumpGuard) admits(now time.Time, p geo.Position) bool {
	next := sighting{p, now}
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
