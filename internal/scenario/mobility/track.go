// Package mobility says where nodes are: movement models, and the trace files of other tools.
// Places are in metres on a flat map, east, north and up from its corner.
package mobility

import (
	"sort"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A Waypoint is a place, and when a node is there.
type Waypoint struct {
	Time time.Duration // since the flight began
	At   geo.Vector
}

// A Track is a flight in straight legs. It has at least one Waypoint, and its times never go back;
// two at the same time are a jump. The node rests before the first and after the last.
type Track []Waypoint

// Still is the track of a node that never moves.
func Still(at geo.Vector) Track { return Track{{At: at}} }

// IsStill reports whether the node never moves.
func (t Track) IsStill() bool {
	for _, w := range t {
		if w.At != t[0].At {
			return false
		}
	}
	return true
}

// At is where the node is at a time, and its velocity in metres a second.
func (t Track) At(when time.Duration) (at, velocity geo.Vector) {
	leg := t.Leg(when)
	return leg.At(when), leg.Velocity
}

// A Leg is a stretch of a Track at one velocity. It holds from Time up to, but not at, Until.
type Leg struct {
	Waypoint
	Until    time.Duration
	Velocity geo.Vector
}

// Forever is the end of a Track's last Leg.
const Forever time.Duration = 1<<63 - 1

// Leg is the stretch that holds at a time. A caller that asks for many places keeps it until it ends.
func (t Track) Leg(when time.Duration) Leg {
	next := sort.Search(len(t), func(i int) bool { return t[i].Time > when })
	switch next {
	case 0:
		return Leg{Waypoint: Waypoint{when, t[0].At}, Until: t[0].Time}
	case len(t):
		return Leg{Waypoint: t[next-1], Until: Forever}
	}
	from, to := t[next-1], t[next]
	return Leg{from, to.Time, to.At.Sub(from.At).Scale(1 / (to.Time - from.Time).Seconds())}
}

// At is the place on l at a time.
func (l Leg) At(when time.Duration) geo.Vector {
	return l.Waypoint.At.Add(l.Velocity.Scale(float64(when-l.Time) * 1e-9))
}

func (t Track) last() Waypoint { return t[len(t)-1] }

// maxSeconds keeps every sum of two times within a Duration. It is about 30 years.
const maxSeconds = 1e9

func seconds(s float64) time.Duration { return time.Duration(min(s, maxSeconds) * 1e9) }
