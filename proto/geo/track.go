package geo

import (
	"math"
	"time"
)

// A Track is a Fix made ready for many predictions. They need no trigonometry, and over 10 km
// they stay within a centimetre of Fix.After.
type Track struct {
	Point           Point
	velocity        Point
	alt, climb      float64
	hasAlt, resting bool
}

// Track prepares f for prediction.
func (f Fix) Track() Track {
	at := frameAt(f.Position)
	return Track{at.origin, at.heading(f.Bearing).scale(f.Speed), f.Alt, f.Climb, f.HasAlt, f.Speed == 0}
}

// After is t a time d later.
func (t Track) After(d time.Duration) Track {
	seconds := float64(d) / float64(time.Second)
	t.alt += t.climb * seconds
	if !t.resting {
		t.Point = t.Point.add(t.velocity.scale(seconds)).onSurface()
	}
	return t
}

// Distance is the length of a radio link from t to u, in metres. Height counts when both know theirs.
func (t Track) Distance(u Track) float64 {
	ground := u.Point.sub(t.Point)
	height, _ := t.heightTo(u)
	return math.Sqrt(ground.dot(ground) + height*height)
}

// Within is the number of seconds until t and u, now within limit metres of each other, no longer are.
// It is infinite if they keep their distance.
func (t Track) Within(u Track, limit float64) float64 {
	p, v := u.Point.sub(t.Point), u.velocity.sub(t.velocity)
	height, climb := t.heightTo(u)
	a, b, c := v.dot(v)+climb*climb, p.dot(v)+height*climb, p.dot(p)+height*height-limit*limit
	switch {
	case c > 0:
		return 0
	case a < 1e-6: // under a millimetre a second
		return math.Inf(1)
	}
	return (math.Sqrt(b*b-a*c) - b) / a
}

// heightTo is how far u is above t, and how fast that grows.
func (t Track) heightTo(u Track) (height, climb float64) {
	if !t.hasAlt || !u.hasAlt {
		return 0, 0
	}
	return u.alt - t.alt, u.climb - t.climb
}
