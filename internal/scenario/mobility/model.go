package mobility

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A Kind names a movement model.
type Kind string

// The movement models.
const (
	RandomWaypoint Kind = "waypoint"     // straight to a random place, and then to another
	Walk           Kind = "walk"         // the prototype's: a small random turn now and then
	GaussMarkov    Kind = "gauss-markov" // speed, heading and pitch drift, with inertia
	Static         Kind = "static"
)

// Kinds lists the movement models.
func Kinds() []Kind { return []Kind{RandomWaypoint, Walk, GaussMarkov, Static} }

// A Model makes random tracks that stay inside a box.
type Model struct {
	Kind     Kind
	Area     geo.Vector    // the box's far corner; with no Z all fly level, but for GaussMarkov
	Speed    float64       // metres a second
	MinSpeed float64       // if set, each RandomWaypoint leg has a speed between this and Speed
	Pause    time.Duration // at each RandomWaypoint
}

const (
	walkStep = 3 * time.Second
	walkTurn = math.Pi / 8 // the most, either way

	markovStep    = time.Second
	markovMemory  = 0.85 // the share of a deviation that outlasts a step
	markovSpeed   = 0.2  // standard deviations: of speed, as a share of the mean,
	markovHeading = 0.6  // and of heading
	markovPitch   = 0.15 // and pitch, in radians
	markovCeiling = 100  // metres of height, when the Area has none
)

// Track starts at a uniformly random place, and lasts at least until a time.
// A longer track from the same random stream begins as the shorter one does.
func (m Model) Track(rng *rand.Rand, until time.Duration) Track {
	if m.Kind == GaussMarkov && m.Area.Z == 0 {
		m.Area.Z = markovCeiling
	}
	return m.extend(Still(m.anywhere(rng)), rng, until)
}

// extend continues t by the model, at least until a time.
func (m Model) extend(t Track, rng *rand.Rand, until time.Duration) Track {
	switch {
	case m.Speed == 0:
	case m.Kind == RandomWaypoint:
		return m.waypoints(t, rng, until)
	case m.Kind == Walk:
		return m.walk(t, rng, until)
	case m.Kind == GaussMarkov:
		return m.gaussMarkov(t, rng, until)
	}
	return t
}

// Waypoints is a generous estimate of the length of a Track, so that a caller can refuse an absurd one.
func (m Model) Waypoints(until time.Duration) float64 {
	if m.Kind == Static || m.Speed == 0 {
		return 1
	}
	narrowest := min(m.Area.X, m.Area.Y)
	if m.Area.Z > 0 && m.Kind == GaussMarkov {
		narrowest = min(narrowest, m.Area.Z)
	}
	if m.Kind == RandomWaypoint {
		return 2 + 6*until.Seconds()*m.Speed/max(m.Area.X, m.Area.Y)
	}
	return 2 + until.Seconds()*(1+3*m.Speed/narrowest)
}

func (m Model) anywhere(rng *rand.Rand) geo.Vector {
	return geo.Vector{X: rng.Float64() * m.Area.X, Y: rng.Float64() * m.Area.Y, Z: rng.Float64() * m.Area.Z}
}

func (m Model) waypoints(t Track, rng *rand.Rand, until time.Duration) Track {
	for t.last().Time < until {
		from, to, speed := t.last(), m.anywhere(rng), m.Speed
		if m.MinSpeed > 0 {
			speed -= rng.Float64() * (m.Speed - m.MinSpeed)
		}
		arrival := from.Time + max(1, seconds(to.Sub(from.At).Length()/speed))
		t = append(t, Waypoint{arrival, to})
		if m.Pause > 0 {
			t = append(t, Waypoint{arrival + m.Pause, to})
		}
	}
	return t
}

func (m Model) walk(t Track, rng *rand.Rand, until time.Duration) Track {
	heading := rng.Float64() * 2 * math.Pi
	step := time.Duration(1 + rng.Int64N(int64(walkStep))) // so that the nodes do not turn as one
	for ; t.last().Time < until; step = walkStep {
		var v geo.Vector
		t, v = m.bounce(t, velocity(m.Speed, heading, 0), step)
		heading = math.Atan2(v.X, v.Y) + (2*rng.Float64()-1)*walkTurn
	}
	return t
}

// gaussMarkov lets speed, heading and pitch each stray from a mean, as first-order autoregressions.
// A wall mirrors the mean heading along with the node.
func (m Model) gaussMarkov(t Track, rng *rand.Rand, until time.Duration) Track {
	drift := func(x, deviation float64) float64 {
		return markovMemory*x + math.Sqrt(1-markovMemory*markovMemory)*deviation*rng.NormFloat64()
	}
	course := rng.Float64() * 2 * math.Pi
	var faster, veer, pitch float64
	for t.last().Time < until {
		faster, veer, pitch = drift(faster, markovSpeed), drift(veer, markovHeading), drift(pitch, markovPitch)
		before := velocity(m.Speed*max(0, 1+faster), course+veer, pitch)
		var after geo.Vector
		t, after = m.bounce(t, before, markovStep)
		if after.X != before.X {
			course, veer = -course, -veer
		}
		if after.Y != before.Y {
			course, veer = math.Pi-course, -veer
		}
		if after.Z != before.Z {
			pitch = -pitch
		}
	}
	return t
}

func velocity(speed, heading, pitch float64) geo.Vector {
	east, north := math.Sincos(heading)
	up, level := math.Sincos(pitch)
	return geo.Vector{X: east * level, Y: north * level, Z: up}.Scale(speed)
}

// bounce flies on at v for a time, mirrored by each wall that it meets, and returns the last velocity.
func (m Model) bounce(t Track, v geo.Vector, d time.Duration) (Track, geo.Vector) {
	for end := t.last().Time + d; t.last().Time < end; {
		from := t.last()
		x, y, z := toWall(from.At.X, v.X, m.Area.X), toWall(from.At.Y, v.Y, m.Area.Y), toWall(from.At.Z, v.Z, m.Area.Z)
		step := min(end-from.Time, x, y, z)
		t = append(t, Waypoint{from.Time + step, from.At.Add(v.Scale(step.Seconds()))})
		switch step {
		case x:
			v.X = -v.X
		case y:
			v.Y = -v.Y
		case z:
			v.Z = -v.Z
		}
	}
	return t, v
}

// toWall is how long a coordinate takes to reach zero or size, rounded down so that it stays inside.
func toWall(at, speed, size float64) time.Duration {
	if speed == 0 {
		return Forever
	}
	return seconds(max(0, -at/speed, (size-at)/speed))
}

// Roam is a Track that leaves a Waypoint on a bearing, in radians clockwise from north. It holds
// that for half to all of the way to the box's wall, and then moves as the model does.
// A Static model has no turns of its own, so there it flies from wall to wall.
func (m Model) Roam(rng *rand.Rand, from Waypoint, bearing float64, until time.Duration) Track {
	t := Track{from}
	if m.Speed == 0 {
		return t
	}
	if m.Kind == GaussMarkov && m.Area.Z == 0 {
		m.Area.Z = markovCeiling
	}
	m.MinSpeed = min(m.MinSpeed, m.Speed)
	v := velocity(m.Speed, bearing, 0)
	way := min(toWall(from.At.X, v.X, m.Area.X), toWall(from.At.Y, v.Y, m.Area.Y), until)
	leg := max(time.Duration(float64(way)*(1+rng.Float64())/2), minRoamLeg)
	t = append(t, Waypoint{from.Time + leg, from.At.Add(v.Scale(leg.Seconds()))})
	if m.Kind != Static {
		return m.extend(t, rng, until)
	}
	t, _ = m.bounce(t, v, until-t.last().Time)
	return t
}

// minRoamLeg lets a node that faces a wall have its bearing for a moment.
const minRoamLeg = 100 * time.Millisecond
