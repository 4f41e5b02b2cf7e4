package studio

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A member is a node of the flight. It always has an ID, which is its key on the page.
// No edit changes its Track before the present, so a packet under way keeps its past.
type member struct {
	scenario.Node
	index     int
	mission   string // the name of the mission or log that it was given
	scripted  bool   // its Track came from a path, a log or a trace, and the user has not touched it
	destroyed bool   // hostility has destroyed it, until the routers start again
	deleted   bool
}

func membersOf(s *scenario.Scenario, f *scenario.Flight) (members []*member) {
	for i, n := range f.Nodes {
		m := &member{Node: n, scripted: !s.IsRandom(i) && n.Speed == 0 && !n.Track.IsStill()}
		m.ID = cmp.Or(n.ID, scenario.DefaultID(i))
		m.Start, m.Death = s.Lifetime(i) // the studio draws its own start times and failures
		if i > 0 && i <= len(s.Files.Aircraft) {
			m.mission = s.Files.Aircraft[i-1]
		}
		if s.IsRandom(i) {
			m.Speed = modelSpeed(s)
		}
		members = append(members, m)
	}
	return members
}

func modelSpeed(s *scenario.Scenario) float64 {
	if s.Mobility.Kind == mobility.Static {
		return 0
	}
	return s.Mobility.Speed
}

func (m *member) key() web.Key { return web.Key(m.ID) }

func (m *member) isUp(now time.Duration) bool { return !m.deleted && !m.destroyed && m.Alive(now) }

// nameOf is a node's number in the scenario, or else the end of its address.
func nameOf(id proto.ID) string {
	if n := id - scenario.DefaultID(0); n < 10*maxNodes {
		return fmt.Sprint(uint64(n))
	}
	return id.String()[12:]
}

// present is the members that the user has not deleted.
func (st *Studio) present() []*member {
	return slices.DeleteFunc(slices.Clone(st.members), func(m *member) bool { return m.deleted })
}

func (st *Studio) find(key web.Key) *member {
	for _, m := range st.members {
		if m.key() == key && !m.deleted {
			return m
		}
	}
	return nil
}

// compactMembers prepares the members for new worlds: it removes the deleted ones, and revives the destroyed ones.
func (st *Studio) compactMembers() {
	st.members = st.present()
	for i, m := range st.members {
		m.index, m.destroyed = i, false
	}
}

// currentFlight is the flight as the edits have left it, without packets.
func (st *Studio) currentFlight() *scenario.Flight {
	f := *st.flight
	f.Duration, f.Nodes = st.length, make([]scenario.Node, len(st.members))
	for i, m := range st.members {
		if f.Nodes[i] = m.Node; m.deleted || m.destroyed {
			f.Nodes[i].Death = 0
		}
	}
	return &f
}

func (st *Studio) isSink(m *member) bool {
	return (st.traffic.toSink || st.scenario.Traffic.Mission.On) && m == st.members[0]
}

// isPinned reports whether a node stays put whatever its speed, as the paper's sink does.
func (st *Studio) isPinned(m *member) bool { return st.isSink(m) && !st.scenario.Traffic.MobileSink }

// A pose is a place and a way of leaving it.
type pose struct {
	at             geo.Vector
	speed, bearing float64 // as in scenario.Node
}

// pose is a member's current pose. A member that the model moves keeps its own speed, even while it rests.
func (st *Studio) pose(m *member) pose {
	at, v := m.Track.At(st.now)
	p := pose{at, m.Speed, m.Bearing}
	if m.scripted {
		p.speed = math.Hypot(v.X, v.Y)
	}
	if v.X != 0 || v.Y != 0 {
		p.bearing = web.Degrees(math.Atan2(v.X, v.Y))
	}
	return p
}

// launch gives a member a Track that leaves a pose at a time. The worlds are not told.
func (st *Studio) launch(m *member, p pose, when time.Duration) {
	m.Speed, m.Bearing, m.scripted = p.speed, p.bearing, false
	from := mobility.Waypoint{Time: when, At: p.at}
	if m.Track = (mobility.Track{from}); !st.isPinned(m) {
		m.Track = st.scenario.Roam(st.rng, &m.Node, from, st.length)
	}
}

// steer gives a member a new Track from now on, and keeps as much of the old one as a warm-up could
// need. A member that the user is dragging stays where it is put.
func (st *Studio) steer(m *member, p pose, holding bool) {
	was, _ := m.Track.At(st.now)
	past := slices.Clone(m.Track)
	for len(past) > 1 && past[1].Time < st.now-maxWarmup {
		past = past[1:]
	}
	past = slices.DeleteFunc(past, func(w mobility.Waypoint) bool { return w.Time >= st.now })
	if st.launch(m, p, st.now); holding {
		m.Track = m.Track[:1]
	}
	if st.now > 0 {
		m.Track = slices.Concat(past, mobility.Track{{Time: st.now, At: was}}, m.Track)
	}
}

// publishTrack gives the worlds a member's new Track.
func (st *Studio) publishTrack(m *member) {
	st.links.Fly(m.index, m.Track)
	for _, p := range st.panes {
		p.world.Fly(m.index, m.Track)
	}
}

// addMember makes a member at a place, with the first address that is free. The worlds are not told.
func (st *Studio) addMember(at geo.Vector) *member {
	m := &member{Node: scenario.Node{ID: scenario.DefaultID(0), Death: scenario.Never}, index: len(st.members)}
	taken := map[proto.ID]bool{}
	for _, other := range st.members {
		taken[other.ID] = true
	}
	for taken[m.ID] {
		m.ID++
	}
	st.members = append(st.members, m)
	st.launch(m, pose{at, modelSpeed(&st.scenario), float64(st.rng.IntN(360))}, st.now)
	return m
}

func (st *Studio) destroy(m *member) {
	for _, p := range st.panes {
		p.world.Destroy(m.index)
	}
}
