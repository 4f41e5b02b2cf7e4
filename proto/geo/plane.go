package geo

import "math"

// A Vector is an offset in metres, or a velocity in metres a second, on a Plane.
type Vector struct{ X, Y, Z float64 } // east, north, up

// Add is v + w.
func (v Vector) Add(w Vector) Vector { return Vector{v.X + w.X, v.Y + w.Y, v.Z + w.Z} }

// Sub is v - w.
func (v Vector) Sub(w Vector) Vector { return Vector{v.X - w.X, v.Y - w.Y, v.Z - w.Z} }

// Scale is v times k.
func (v Vector) Scale(k float64) Vector { return Vector{v.X * k, v.Y * k, v.Z * k} }

// Length is the size of v.
func (v Vector) Length() float64 { return math.Sqrt(v.X*v.X + v.Y*v.Y + v.Z*v.Z) }

// A Plane is a flat map that touches the Earth at its origin. Lengths on it are true to one part
// in a million within 9 km of the origin, and to one in ten thousand within 90 km.
type Plane struct {
	frame frame
	alt   float64
}

// NewPlane returns the map whose zero Vector is origin.
func NewPlane(origin Position) Plane { return Plane{frameAt(origin), origin.Alt} }

// Vector is where p lies on the map. Without an altitude it is level with the origin.
func (m Plane) Vector(p Position) Vector {
	d := p.Point().sub(m.frame.origin)
	v := Vector{X: d.dot(m.frame.east), Y: d.dot(m.frame.north)}
	if p.HasAlt {
		v.Z = p.Alt - m.alt
	}
	return v
}

// Fix is what a perfect receiver would report at a place on the map, moving at a velocity.
func (m Plane) Fix(at, velocity Vector) Fix {
	height := math.Sqrt(max(0, 1-(at.X*at.X+at.Y*at.Y)/(earthRadius*earthRadius)))
	p := m.frame.origin.scale(height).add(m.frame.vector(at.X, at.Y))
	f := Fix{
		Position: Position{Alt: m.alt + at.Z, HasAlt: true},
		Velocity: Velocity{Speed: math.Hypot(velocity.X, velocity.Y), Climb: velocity.Z},
	}
	f.Lat, f.Lon = p.latLon()
	if f.Speed > 0 { // true north turns away from the map's as one leaves the origin
		f.Bearing = frameOf(p).bearing(m.frame.vector(velocity.X, velocity.Y))
	}
	return f
}
