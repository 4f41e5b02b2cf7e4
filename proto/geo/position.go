// Package geo is the mesh's geometry: positions on a spherical Earth, their prediction,
// a flat local plane for simulated worlds, and the planar tests that routing needs.
package geo

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	// earthRadius is the mean radius in metres. A sphere is within 0.6% of the true shape,
	// which is far less than any radio's range varies.
	earthRadius = 6371008.8

	degree = math.Pi / 180

	// The bounds of what can be true: from the sea floor to the edge of space, at orbital speed.
	minAlt, maxAlt = -12e3, 100e3
	maxSpeed       = 8e3
)

// A Position is a place on or above the Earth.
type Position struct {
	Lat, Lon float64 // degrees
	Alt      float64 // metres above sea level; meaningless without HasAlt
	HasAlt   bool
}

// A Velocity is a course over the ground and a rate of climb.
type Velocity struct {
	Speed   float64 // metres a second
	Bearing float64 // radians clockwise from north
	Climb   float64 // metres a second
}

// A Fix says where something is and how it moves, at one instant.
type Fix struct {
	Position
	Velocity
	Accuracy float64 // metres; 0 when the source does not say
}

// ParsePosition reads "LAT,LON" or "LAT,LON,ALT", in degrees and metres.
func ParsePosition(s string) (Position, error) {
	fields := strings.Split(s, ",")
	if len(fields) != 2 && len(fields) != 3 {
		return Position{}, fmt.Errorf("%q is not LAT,LON or LAT,LON,ALT, such as 47.3977,8.5456", s)
	}
	var v [3]float64
	for i, field := range fields {
		var err error
		if v[i], err = strconv.ParseFloat(strings.TrimSpace(field), 64); err != nil {
			return Position{}, fmt.Errorf("%q is not a number: write decimal degrees, such as 47.3977,8.5456", field)
		}
	}
	p := Position{Lat: v[0], Lon: v[1], Alt: v[2], HasAlt: len(fields) == 3}
	return p, p.Check()
}

// Check returns an error for a coordinate that is out of range or NaN.
func (p Position) Check() error {
	switch {
	case !within(p.Lat, -90, 90):
		return fmt.Errorf("latitude %v: must be from -90 to 90 degrees", p.Lat)
	case !within(p.Lon, -180, 180):
		return fmt.Errorf("longitude %v: must be from -180 to 180 degrees", p.Lon)
	case !within(p.Alt, minAlt, maxAlt):
		return fmt.Errorf("altitude %v: must be from %v to %v metres", p.Alt, minAlt, maxAlt)
	}
	return nil
}

// Valid reports whether every part of f could be true.
func (f Fix) Valid() bool {
	return within(f.Lat, -90, 90) && within(f.Lon, -180, 180) && within(f.Alt, minAlt, maxAlt) &&
		within(f.Speed, 0, maxSpeed) && within(f.Climb, -maxSpeed, maxSpeed) &&
		within(f.Bearing, -math.MaxFloat32, math.MaxFloat32) && within(f.Accuracy, 0, math.MaxFloat32)
}

func within(v, lo, hi float64) bool { return v >= lo && v <= hi }

// Distance is how far apart a and b are in metres. Height counts when both know theirs.
func Distance(a, b Position) float64 {
	ground := 2 * earthRadius * math.Asin(min(1, a.Point().Distance(b.Point())/(2*earthRadius)))
	if !a.HasAlt || !b.HasAlt {
		return ground
	}
	return math.Hypot(ground, a.Alt-b.Alt)
}

// Bearing is the direction in which b lies from a, in radians clockwise from north, from 0 to 2π.
func Bearing(a, b Position) float64 {
	f := frameAt(a)
	return f.bearing(b.Point().sub(f.origin))
}

// After predicts f a time d later, or earlier if d is negative, along a great circle.
func (f Fix) After(d time.Duration) Fix {
	if f.HasAlt {
		f.Alt = min(max(f.Alt+f.Climb*d.Seconds(), minAlt), maxAlt)
	}
	if f.Speed == 0 || d == 0 {
		return f
	}
	from := frameAt(f.Position)
	ahead := from.heading(f.Bearing)
	sin, cos := math.Sincos(f.Speed * d.Seconds() / earthRadius)
	to := from.origin.scale(cos).add(ahead.scale(sin * earthRadius))
	f.Lat, f.Lon = to.latLon()
	f.Bearing = frameOf(to).bearing(ahead.scale(cos).sub(from.origin.scale(sin / earthRadius)))
	return f
}
