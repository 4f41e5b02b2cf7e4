package geo

import "math"

// Tolerance is the distance in metres within which two Points are the same place. It is well above
// what a round trip through degrees loses.
const Tolerance = 1e-6

// Offset is the place a few metres east and north of p.
func (p Point) Offset(east, north float64) Point { return p.add(frameOf(p).vector(east, north)) }

// Toward is the place a fraction of the way from p to q.
func (p Point) Toward(q Point, fraction float64) Point {
	return p.add(q.sub(p).scale(fraction)).onSurface()
}

// Turn is the angle at p from the direction of a to the direction of b, counter-clockwise as seen
// from above. It is more than 0, and a full turn of 2π when b is a.
func (p Point) Turn(a, b Point) float64 {
	if a == b {
		return 2 * math.Pi
	}
	up, u, v := p.scale(1/earthRadius), a.sub(p), b.sub(p)
	angle := math.Atan2(up.dot(u.cross(v)), u.dot(v)-u.dot(up)*v.dot(up))
	if angle <= 0 {
		angle += 2 * math.Pi
	}
	return angle
}

// Crossing finds where the short edge ab crosses the line from c to d. To touch it is not to cross it.
func Crossing(a, b, c, d Point) (Point, bool) {
	normal := c.cross(d.sub(c))
	margin := Tolerance * normal.length()
	sideA, sideB := normal.dot(a.sub(c)), normal.dot(b.sub(c))
	if min(sideA, sideB) >= -margin || max(sideA, sideB) <= margin {
		return Point{}, false
	}
	x := a.Toward(b, sideA/(sideA-sideB))
	return x, x.sub(c).dot(d.sub(c)) > 0 && x.sub(d).dot(c.sub(d)) > 0
}
