package geo

import "math"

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
