package position

import (
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

const (
	// A message continues an aircraft's track if it lies within trackSlack, in metres, and the way that
	// trackSpeed, in metres a second, covers since the aircraft's last.
	trackSlack = 30
	trackSpeed = 100

	// Of two tracks, the nearer is taken. A second's difference of their clocks counts as clockWeight
	// metres, and the one that we follow has a start of ourStart metres.
	clockWeight = 10
	ourStart    = 5

	// Two tracks that take twinTurns turns are two aircraft. A track that begins as ours ends is ours
	// after a jump or a reboot, which takes handover to tell.
	twinTurns = 3
	handover  = 1500 * time.Millisecond

	maxAircraft = 32
)

// A follower keeps to one of the aircraft that share a MAVLink address. Autopilots all leave the factory as
// system 1, and behind a router only their places and their clocks tell them apart.
type follower struct {
	ours   *aircraft // the first that had a position
	others []*aircraft
	turn   int // counts our aircraft's messages
}

type aircraft struct {
	origin geo.Position
	last   report
	clock  uint32 // the autopilot's own, which is meant to count milliseconds, but in some firmware counts microseconds
	heard  time.Time

	turn, turns int // the follower's turn at the last message, and how often that had changed
}

// admits reports whether a message is from the aircraft that we follow.
func (f *follower) admits(now time.Time, r report, clock uint32) bool {
	f.others = slices.DeleteFunc(f.others, func(a *aircraft) bool { return !remembered(now, a.heard) })
	a := f.nearest(now, r, clock)
	if a == nil {
		if len(f.others) == maxAircraft {
			f.dropOneStray()
		}
		a = &aircraft{origin: r.Position, turn: f.turn}
		f.others = append(f.others, a)
	}
	if a.turn != f.turn {
		a.turns++
	}
	if !r.placed() && f.ours != nil && now.Sub(f.ours.heard) >= handover {
		a.turns = 0 // it speaks in the place of ours, so it is ours without a fix
	}
	a.last, a.clock, a.heard, a.turn = r, clock, now, f.turn

	if a != f.ours && r.placed() && (f.ours == nil || a.turns < twinTurns && now.Sub(f.ours.heard) >= handover) {
		f.ours, f.others = a, slices.DeleteFunc(f.others, func(other *aircraft) bool { return other == a })
	}
	if a == f.ours {
		f.turn++
	}
	return a == f.ours
}

// dropOneStray forgets the track that is least surely an aircraft.
func (f *follower) dropOneStray() {
	stray := slices.MinFunc(f.others, func(a, b *aircraft) int { return a.turns - b.turns })
	f.others = slices.DeleteFunc(f.others, func(a *aircraft) bool { return a == stray })
}

// nearest is nil if the message continues no track.
func (f *follower) nearest(now time.Time, r report, clock uint32) (nearest *aircraft) {
	least := math.Inf(1)
	if f.ours != nil {
		if distance, ok := f.ours.distance(now, r, clock); ok {
			nearest, least = f.ours, distance-ourStart
		}
	}
	for _, a := range f.others {
		if distance, ok := a.distance(now, r, clock); ok && distance < least {
			nearest, least = a, distance
		}
	}
	return nearest
}

func (a *aircraft) distance(now time.Time, r report, clock uint32) (metres float64, continues bool) {
	elapsed, ticked := now.Sub(a.heard).Seconds(), float64(int32(clock-a.clock))/1e3
	metres = a.last.Point().Distance(r.Point())
	continues = ticked >= 0 && metres <= trackSlack+max(trackSpeed, 2*r.Speed)*elapsed
	return metres + clockWeight*math.Abs(ticked-elapsed), continues
}

func (f *follower) hasTwin(now time.Time) bool {
	return slices.ContainsFunc(f.others, func(a *aircraft) bool { return a.turns >= twinTurns && remembered(now, a.heard) })
}
