package mobility

import (
	"math/rand/v2"
	"time"
)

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
