// Package studio runs the simulator behind the map page: one flight that the user edits as it goes,
// under one protocol or two.
package studio

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto/geo"
)

// The limits of what a page can show. A run that reaches runLength or runPackets begins again.
const (
	maxNodes     = 1000
	maxWaypoints = 10e6
	maxPlan      = 1e6 // packets in a scenario's flows
	maxSpeed     = 64  // times real time
	runLength    = time.Hour
	runPackets   = 500_000
)

const (
	// Simulated time advances when a page asks for a frame: by the real time since the last request, up to
	// maxGap. It advances in slices, and stops when it has used its budget of real time.
	maxGap = 500 * time.Millisecond
	slice  = 20 * time.Millisecond
	budget = 60 * time.Millisecond

	stepLength = 500 * time.Millisecond

	// maxWarmup is the most of a warm-up that is simulated.
	maxWarmup = time.Minute
)

// The states of a run.
const (
	running = "running"
	paused  = "paused"
	stopped = "stopped" // the next start begins another
)

// A Studio is a web.Editor. Its methods may be called from any goroutine.
type Studio struct {
	mu   sync.Mutex
	seed uint64
	rng  *rand.Rand // for all that the page adds to the scenario's own flight

	scenario  scenario.Scenario // its nodes are in members, and its listed flows in traffic
	protocols []string          // one or two
	members   []*member         // by index in the worlds; the first is the sink
	traffic   traffic
	length    time.Duration // of the tracks

	flight  *scenario.Flight // has no tracks or packets; currentFlight adds the nodes
	links   *radio.Propagation
	panes   []*pane
	ceiling tally
	epoch   int64

	state     string
	note      string // why it stopped, if not by the user's wish
	speed     float64
	now, goal time.Duration
	lastFrame time.Time
}

// New sets a scenario running. It takes one protocol, or two to show side by side.
func New(s scenario.Scenario, seed uint64, protocols []string) (*Studio, error) {
	st := &Studio{seed: seed, rng: rand.New(rand.NewPCG(seed, 0)), protocols: protocols, speed: 1, epoch: time.Now().UnixMilli()}
	return st, st.open(s)
}

// open replaces the scenario. It skips the warm-up of one that is all random, where there is nothing to see.
func (st *Studio) open(s scenario.Scenario) error {
	if err := check(&s, st.protocols); err != nil {
		return err
	}
	f := s.Flight(st.seed)
	st.length = lengthOf(&s)
	s.Prolong(f, st.length)
	st.members = membersOf(&s, f)
	st.traffic = newTraffic(&s, f, st.members)
	st.now, st.state = 0, running
	if len(s.Listed)+len(s.Tracks) == 0 {
		st.now = min(s.Traffic.Warmup, maxWarmup)
	}
	s.Listed, s.Tracks, s.Files, s.Ground = nil, nil, scenario.Files{}, geo.Position{}
	st.scenario = s
	return st.rebuild()
}

func lengthOf(s *scenario.Scenario) time.Duration { return max(runLength, s.Duration()) }

// check refuses a scenario that is too large for the page, or that one of the protocols would refuse.
func check(s *scenario.Scenario, protocols []string) error {
	t := s.Traffic
	plan := float64(t.Flows)*float64(t.Packets) + s.MissionPackets()
	for _, f := range t.Listed {
		if plan += float64(f.Packets); f.Packets < 0 {
			plan += float64(t.Packets)
		}
	}
	switch {
	case t.Broadcast:
		return errors.New("the page does not show broadcasts; \"kimono sim run\" takes them")
	case s.Nodes > maxNodes:
		return fmt.Errorf("%d nodes are more than the page's limit of %d; \"kimono sim run\" takes more", s.Nodes, maxNodes)
	case plan > maxPlan:
		return fmt.Errorf("the flows have %.0f packets, and the page's limit is %.0f", plan, maxPlan)
	case s.Waypoints(lengthOf(s)) > maxWaypoints:
		return errors.New("the nodes would turn too often for the page; use fewer, slower nodes or a larger map")
	}
	batch := sim.Batch{Points: []sim.Point{{Scenario: *s}}, Protocols: protocols}
	return batch.Check()
}

// rebuild gives each node a new router, and empties the statistics. The flight goes on as it was.
// The routers start a warm-up ago, so they know their neighbours by the time that they catch up.
func (st *Studio) rebuild() error {
	st.flight = st.blankFlight(0)
	st.flight.MeasureFrom, st.flight.MeasureUntil = max(st.now, min(st.scenario.Traffic.Warmup, maxWarmup)), scenario.Never
	st.compactMembers()
	st.replanMission()

	warmup := min(st.scenario.Traffic.Warmup, maxWarmup)
	boot := max(0, st.now-warmup)
	f := st.currentFlight()
	st.links = radio.NewPropagation(st.scenario.Radio, f)
	for i := range f.Nodes {
		n := &f.Nodes[i]
		n.Start = max(n.Start, boot+time.Duration(st.rng.Float64()*float64(min(warmup, time.Second))))
		st.links.Fly(i, n.Track)
	}
	st.panes, st.ceiling, st.goal, st.note = nil, tally{since: st.now}, st.now, ""
	st.epoch++
	st.traffic.seek(&st.scenario, st.now)
	for _, name := range st.protocols {
		p, err := newPane(name, st.scenario, f, boot)
		if err != nil {
			return err
		}
		st.panes = append(st.panes, p)
	}
	return nil
}

// blankFlight has the scenario's map and faults, so many gateways, and no packets.
func (st *Studio) blankFlight(gateways int) *scenario.Flight {
	s := st.scenario
	s.Nodes, s.Gateways, s.Traffic = max(gateways, 2), gateways, scenario.Traffic{Rate: 1}
	return s.Flight(st.seed)
}

// restart begins a run at time zero, with the nodes where they are.
func (st *Studio) restart() error {
	for _, m := range st.members {
		if !m.scripted {
			st.launch(m, st.pose(m), 0)
		}
	}
	st.now = 0
	return st.rebuild()
}

// pass advances the simulation by the time since the last frame.
func (st *Studio) pass(now time.Time) {
	if st.state == running {
		st.goal = st.now + time.Duration(float64(min(now.Sub(st.lastFrame), maxGap))*st.speed)
	}
	st.lastFrame = now
	for st.state != stopped && (st.now < st.goal || st.isCatchingUp()) {
		if err := st.advance(); err != nil {
			st.state, st.note = stopped, err.Error()
		}
		if time.Since(now) > budget {
			return
		}
	}
}

func (st *Studio) isCatchingUp() bool { return st.panes[0].world.Now() < st.now }

// advance runs one slice, which never straddles two seconds of the chart.
func (st *Studio) advance() error {
	if st.isCatchingUp() {
		return st.advanceWorlds(min(st.now, st.panes[0].world.Now()+slice))
	}
	if st.now >= st.length || st.ceiling.sent >= runPackets {
		return st.restart()
	}
	end := min(st.goal, st.now.Truncate(slice)+slice)
	if err := st.sendUntil(end); err != nil {
		return err
	}
	st.now = end
	return st.advanceWorlds(end)
}

func (st *Studio) advanceWorlds(until time.Duration) error {
	for _, p := range st.panes {
		if err := p.world.Advance(until); err != nil {
			return fmt.Errorf("%s: %w", p.protocol, err)
		}
	}
	return nil
}
