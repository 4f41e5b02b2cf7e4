package main

import (
	"errors"
	"fmt"
	"math"

	"github.com/kimononet/kimono/internal/scenario"
)

// swarm has every node broadcast to all: first a hundred nodes without each mechanism, and then larger swarms at lower rates.
func swarm(s *sheet) {
	type trial struct {
		nodes         int
		rate, seconds float64
		runs          int
		settings      string
	}
	trials := []trial{
		{100, 2, 10, 3, ""}, {100, 2, 10, 3, "without=repair"}, {100, 2, 10, 3, "without=bundles"}, {100, 2, 10, 3, "without=relays"},
		{100, 2, 10, 3, "without=share,relays,bundles"}, {100, 2, 10, 3, "size=128"}, {100, 2, 10, 3, "key=off"},
		{250, 2, 4, 1, ""}, {250, 0.75, 8, 1, ""}, {250, 0.5, 8, 1, ""},
		{500, 2, 3, 1, ""}, {500, 0.25, 8, 1, ""}, {500, 0.125, 8, 1, ""},
	}
	if s.sample { // the rows take minutes, and a short flight passes through the same code
		trials = []trial{{100, 2, 2, 1, ""}}
	}
	table := header("nodes | packets a second | flags | within 1 s | at all | worst node | median ms | busiest node | meets the aim")
	for i, t := range trials {
		side := math.Round(450 * math.Sqrt(float64(t.nodes)/27))
		settings := fmt.Sprintf("nodes=%d area=%vx%[2]v rate=%v packets=%v hold=1s %s", t.nodes, side, t.rate, t.rate*t.seconds, t.settings)
		b := batch(with(scenario.Swarm(), settings), t.runs, "kimono")
		b.Seed = 101 // the mechanisms were tuned on lower seeds
		r := s.fly(b)[0]
		k, verdict := r.Kinds[0], "no"
		if k.In1s >= 0.95 && r.Busiest <= 0.5 {
			verdict = "yes"
		} else if i == 0 {
			s.missed = errors.New("a hundred nodes no longer hear each other twice a second")
		}
		table += row("%d | %v | %s | %s | %s | %s | %.0f | %s | %s", t.nodes, t.rate, asFlags(t.settings),
			percent(k.In1s), percent(k.Delivery), percent(k.WorstFlow), k.LatencyP50, percent(r.Busiest), verdict)
	}
	s.figures["broadcasts"] = table
}
