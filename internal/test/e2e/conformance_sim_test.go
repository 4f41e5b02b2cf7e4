package e2e

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/seal"
)

const (
	// A packet has arrivalTime to arrive, and a protocol has recoveryTime to find its way again.
	arrivalTime, recoveryTime = 2 * time.Second, 30 * time.Second

	simBeacon = time.Second
)

func TestConformanceInTheSimulator(t *testing.T) {
	t.Parallel()
	for _, name := range protocols.Names() {
		open := func(cfg proto.Config) (proto.Router, error) { return protocols.New(name, cfg) }
		t.Run(name+"/open", func(t *testing.T) { conformInSim(t, open, true) })
		t.Run(name+"/open without link reports", func(t *testing.T) { conformInSim(t, open, false) })
		t.Run(name+"/keyed", func(t *testing.T) { conformInSim(t, sealed(open), true) })
		t.Run(name+"/keyed without link reports", func(t *testing.T) { conformInSim(t, sealed(open), false) })
	}
}

func conformInSim(t *testing.T, protocol sim.Protocol, linkReports bool) {
	f := simulate(t, linkReports, protocol)
	conform(t, func(t *testing.T) field { f.t = t; return f })
	counts := f.world.Finish()
	if _, keyed := f.boards[0].Router.(*seal.Router); keyed {
		delete(counts.Drops, "vanished") // a seal that drops a frame it has kept cannot name the packet inside
	}
	if counts.Duplicates+counts.Drops["vanished"]+counts.Drops["misdelivered"] > 0 {
		t.Errorf("%d packets arrived twice, and the drops are %v; want each to end once, with a reason", counts.Duplicates, counts.Drops)
	}
}

func sealed(protocol sim.Protocol) sim.Protocol {
	return func(cfg proto.Config) (proto.Router, error) {
		inner, err := protocol(cfg)
		if err != nil {
			return nil, err
		}
		c := seal.Config{ID: cfg.ID, Keys: []seal.Key{seal.Key(noise(len(seal.Key{})))}}
		binary.BigEndian.PutUint64(c.Seed[:], cfg.Rand.Uint64())
		return seal.New(inner, c)
	}
}

// A simField is a field in the simulator, where nodes are numbered from 0.
type simField struct {
	t       *testing.T
	world   *sim.World
	boards  []*board
	paths   [][]int // by packet: the nodes that have sent it on
	arrived []bool  // by packet
}

func simulate(t *testing.T, linkReports bool, protocol sim.Protocol) *simField {
	s := scenario.Paper()
	s.Nodes, s.Radio.Range, s.Radio.LinkReports, s.Router.Beacon = len(places), reach, linkReports, simBeacon
	for _, at := range places {
		s.Tracks = append(s.Tracks, mobility.Still(at))
	}
	flight := s.Flight(1)
	flight.Packets = nil

	f := &simField{t: t}
	var err error
	f.world, err = sim.New(&s, flight, func(cfg proto.Config) (proto.Router, error) {
		b := &board{boot: func() (proto.Router, error) { return protocol(cfg) }}
		f.boards = append(f.boards, b)
		return b, b.start()
	})
	must(t, err)
	f.world.Observe = f.observe
	f.pass(time.Second) // in which the nodes are switched on
	return f
}

func (f *simField) observe(e sim.Event) {
	if e.Packet == sim.NoPacket || e.Kind != sim.Transmitted && e.Kind != sim.Delivered {
		return
	}
	f.paths[e.Packet] = slices.Compact(append(f.paths[e.Packet], e.Node+1))
	f.arrived[e.Packet] = f.arrived[e.Packet] || e.Kind == sim.Delivered
}

func (f *simField) pass(d time.Duration) { must(f.t, f.world.Advance(f.world.Now()+d)) }

func (f *simField) await(what string, done func() bool) {
	f.t.Helper()
	for giveUp := f.world.Now() + recoveryTime; !done(); {
		if f.world.Now() > giveUp {
			f.t.Fatalf("at %v, gave up waiting until %s", f.world.Now(), what)
		}
	}
}

// send reports whether some packets all arrive.
func (f *simField) send(from, to, packets, size int) bool {
	first := len(f.arrived)
	for range packets {
		f.paths, f.arrived = append(f.paths, nil), append(f.arrived, false)
		f.world.Send(scenario.Packet{From: from - 1, To: to - 1, Size: size, Class: proto.Regular})
	}
	for giveUp := f.world.Now() + arrivalTime; slices.Contains(f.arrived[first:], false); f.pass(arrivalTime / 20) {
		if f.world.Now() >= giveUp {
			return false
		}
	}
	return true
}

func (f *simField) trace(from, to int) []int {
	if !f.send(from, to, 1, scenario.MinSize) {
		return nil
	}
	return f.paths[len(f.paths)-1]
}

func (f *simField) burst(from, to int) bool { return f.send(from, to, burstLength, proto.MaxPayload) }

func (f *simField) known(node int) (nodes []int) {
	for _, n := range f.world.View(node - 1).Belief.Neighbors {
		nodes = append(nodes, number(n.ID, func(node int) proto.ID { return sim.ID(node - 1) }))
	}
	return nodes
}

func (f *simField) overhear(node int, during func()) (frames [][]byte) {
	f.world.Observe = func(e sim.Event) {
		if f.observe(e); e.Kind == sim.Received && e.Node == node-1 {
			frames = append(frames, bytes.Clone(e.Frame))
		}
	}
	during()
	f.world.Observe = f.observe
	return frames
}

func (f *simField) broadcast(node int, frames [][]byte) {
	for batch := range slices.Chunk(frames, 100) {
		f.boards[node-1].noise = batch
		f.pass(time.Second / 4)
	}
}

func (f *simField) fly(node int, to geo.Vector) {
	from, now := f.world.View(node-1).At, f.world.Now()
	way := time.Duration(to.Sub(from).Length() / flightSpeed * 1e9)
	f.world.Fly(node-1, mobility.Track{{Time: now, At: from}, {Time: now + way, At: to}})
	f.pass(way)
}

// kill puts a node out of everyone's reach at once, since the simulator cannot revive one that it destroyed.
func (f *simField) kill(node int) { f.world.Fly(node-1, mobility.Still(geo.Vector{Y: -100 * reach})) }

func (f *simField) restart(node int) {
	f.world.Fly(node-1, mobility.Still(places[node-1]))
	must(f.t, f.boards[node-1].start())
}

// outage is a minute, after which no table remembers the far side.
func (f *simField) outage() int { return int(time.Minute / arrivalTime) }

// A board is a simulated node's computer. What it is told to do takes effect with its next fix.
type board struct {
	proto.Router
	boot   func() (proto.Router, error)
	former []proto.Router // which have yet to account for their packets
	noise  [][]byte
}

func (b *board) start() (err error) {
	if b.Router != nil {
		b.former = append(b.former, b.Router)
	}
	b.Router, err = b.boot()
	return err
}

func (b *board) Move(now proto.Time, fix geo.Fix, clock time.Time, out *proto.Output) {
	for _, r := range b.former {
		r.Stop(now, out)
	}
	for _, frame := range b.noise {
		out.Transmit(proto.Frame{To: proto.Broadcast, Class: proto.Regular, Bytes: frame})
	}
	b.former, b.noise = nil, nil
	b.Router.Move(now, fix, clock, out)
}
