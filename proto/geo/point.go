package geo

import (
	"math"
)

// A Point is a place on the Earth's surface, in metres from its centre. Routing compares Points:
// they need no trigonometry, every node gets the same answer from them, and the poles and the
// antimeridian are places like any other.
type Point struct{ x, y, z float64 }

// Point is the place on the surface below p.
func (p Position) Point() Point { return frameAt(p).origin }

// Position is p in degrees, with no altitude.
func (p Point) Position() Position {
	lat, lon := p.latLon()
	return Position{Lat: lat, Lon: lon}
}

// Distance is the straight line from p to q in metres. It orders places as the great circle does,
// and at 100 km it is a metre shorter.
func (p Point) Distance(q Point) float64 { return p.sub(q).length() }

func (p Point) add(q Point) Point     { return Point{p.x + q.x, p.y + q.y, p.z + q.z} }
func (p Point) sub(q Point) Point     { return Point{p.x - q.x, p.y - q.y, p.z - q.z} }
func (p Point) scale(k float64) Point { return Point{p.x * k, p.y * k, p.z * k} }
func (p Point) dot(q Point) float64   { return p.x*q.x + p.y*q.y + p.z*q.z }
func (p Point) length() float64       { return math.Sqrt(p.dot(p)) }

func (p Point) onSurface() Point {
	length := p.length()
	if length == 0 { // halfway between antipodes, where any place is as good as another
		return Point{z: earthRadius}
	}
	return p.scale(earthRadius / length)
}

func (p Point) cross(q Point) Point {
	return Point{p.y*q.z - p.z*q.y, p.z*q.x - p.x*q.z, p.x*q.y - p.y*q.x}
}

func (p Point) latLon() (lat, lon float64) {
	return math.Atan2(p.z, math.Hypot(p.x, p.y)) / degree, math.Atan2(p.y, p.x) / degree
}

// A frame is a place on the surface, with the unit vectors that point east and north from it.
type frame struct{ origin, east, north Point }

func frameAt(p Position) frame {
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	sinLon, cosLon := math.Sincos(p.Lon * degree)
	return newFrame(sinLat, cosLat, sinLon, cosLon)
}

func frameOf(p Point) frame {
	fromAxis := math.Hypot(p.x, p.y)
	if fromAxis == 0 {
		return frameAt(p.Position())
	}
	return newFrame(p.z/earthRadius, fromAxis/earthRadius, p.y/fromAxis, p.x/fromAxis)
}

func newFrame(sinLat, cosLat, sinLon, cosLon float64) frame {
	return frame{
		origin: Point{cosLat * cosLon, cosLat * sinLon, sinLat}.scale(earthRadius),
		east:   Point{-sinLon, cosLon, 0},
		north:  Point{-sinLat * cosLon, -sinLat * sinLon, cosLat},
	}
}

func (f frame) vector(east, north float64) Point { return f.east.scale(east).add(f.north.scale(north)) }

func (f frame) heading(bearing float64) Point { return f.vector(math.Sincos(bearing)) }

func (f frame) bearing(v Point) float64 {
	b := math.Atan2(v.dot(f.east), v.dot(f.north))
	if b < 0 {
		b += 2 * math.Pi
	}
	return b
}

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
