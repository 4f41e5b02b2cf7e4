package e2e

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// A gauge is something that a daemon must not pile up.
type gauge struct {
	name  string
	slack float64 // how much it may grow
	read  func(m mesh) float64
}

// soakRelay is the node that is watched. It is never restarted.
const soakRelay = 2

var gauges = []gauge{
	{"MB", 2, func(m mesh) float64 { return m.megabytes(soakRelay, "RssAnon") }},
	{"descriptors", 0, func(m mesh) float64 {
		open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", m.pid(soakRelay)))
		must(m.t, err)
		return float64(len(open))
	}},
	{"goroutines", 0, func(m mesh) float64 { // last, since its call takes a descriptor
		reply, err := control.Call(m.t.Context(), m.Socket(soakRelay), control.Request{Op: control.OpStatus})
		must(m.t, err)
		return float64(reply.Goroutines)
	}},
}

// BenchmarkSoak churns an open mesh and a sealed one for the -benchtime, which should be minutes.
// It fails if a gauge is higher in the last quarter than in the second; the first is for tables to fill.
func BenchmarkSoak(b *testing.B) {
	soaks := map[string]*soak{"open": newSoak(b, false), "key": newSoak(b, true)}
	for b.Loop() {
		for _, s := range soaks {
			s.round()
		}
	}
	for name, s := range soaks {
		sent, arrived := s.traffic.count(0)
		b.Logf("%s: %d rounds, and %d of %d packets crossed", name, s.rounds, arrived, sent)
		if s.rounds < 20 {
			b.Skip("too few rounds to tell a trend: give -benchtime 10m")
		}
		for _, g := range gauges {
			all := s.readings[g.name]
			early, late := typical(all[len(all)/4:len(all)/2]), typical(all[len(all)*3/4:])
			b.ReportMetric(late, name+"-"+g.name)
			if b.Logf("%s: from %.1f to %.1f %s", name, early, late, g.name); late > early+g.slack {
				b.Errorf("%s: want %s flat, got %.0f", name, g.name, all)
			}
		}
	}
}

// typical is the lower quartile, which leaves out what is only passing, such as a client that has just hung up.
func typical(readings []float64) float64 {
	return slices.Sorted(slices.Values(readings))[len(readings)/4]
}

// A soak is a line of three under traffic, a node that comes and goes, and a jammer.
type soak struct {
	*jammer
	plane    geo.Plane
	traffic  *stream
	samples  [][]byte
	rounds   int
	readings map[string][]float64
}

func newSoak(b *testing.B, key bool) *soak {
	m, j, plane := besieged(b, key, geo.Vector{X: 100, Y: -50})
	s := &soak{jammer: j, plane: plane, traffic: m.stream(1, 3, 7), readings: map[string][]float64{}}
	s.samples = m.sample(s.traffic)
	s.traffic.flow(1200, 20*time.Millisecond)
	return s
}

func (s *soak) round() {
	const visitor = 5
	s.rounds++
	s.pour(soakRelay, 200, func() []byte { return s.junk(s.samples) })
	s.pour(soakRelay, 50, func() []byte { return s.invented(s.plane, geo.Vector{X: 100}) })
	s.move(visitor, geo.Vector{X: 400*s.rng.Float64() - 100, Y: -120 * s.rng.Float64()}, 30)
	switch s.rounds % 4 {
	case 0, 1:
		must(s.t, s.Restart(visitor))
	case 2:
		s.run(soakRelay, testenv.Tool(s.t, "ip"), "link", "set", lab.Radio, "down")
		s.run(soakRelay, "ip", "link", "set", lab.Radio, "up")
	}
	s.visit()
	s.traffic.awaitMore(25)
	for _, g := range gauges {
		s.readings[g.name] = append(s.readings[g.name], g.read(s.mesh))
	}
}

// visit is clients of every kind. Some give up before their answer comes, and one never reads.
func (s *soak) visit() {
	ctx, cancel := context.WithTimeout(s.t.Context(), 300*time.Millisecond)
	defer cancel()
	if deaf, _, err := control.Open(ctx, s.Socket(soakRelay), control.Request{Op: control.OpListen, Port: 9}); err == nil {
		defer deaf.Close()
	}
	nobody := lab.ID(200).String()
	var clients sync.WaitGroup
	defer clients.Wait()
	for _, r := range []control.Request{
		{Op: control.OpNeighbors}, {Op: "nonsense"},
		{Op: control.OpPing, To: nobody}, {Op: control.OpTrace, To: lab.Address(5).String()},
		{Op: control.OpSend, To: lab.ID(soakRelay).String(), Port: 9, Payload: make([]byte, 1000)},
		{Op: control.OpSend, To: lab.Address(1).String(), Patience: time.Minute, Payload: make([]byte, 20_000)},
		{Op: control.OpSend, To: nobody, Patience: time.Minute, Payload: make([]byte, 20_000)},
	} {
		clients.Go(func() { _, _ = control.Call(ctx, s.Socket(soakRelay), r) }) // many are meant to fail
	}
}
