// Package ceiling finds what a router that knew every node's future could deliver on a flight,
// if frames took no time and were never lost.
package ceiling

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/radio"
)

// step is how often the links are looked at while a packet is carried. A briefer link may be missed.
const step = 100 * time.Millisecond

// Counts are numbers of packets.
type Counts struct {
	AtOnce int // had a path when they were sent
	Held   int // could arrive within the hold time, carried by living nodes; AtOnce is among them
}

// Count judges every packet of a flight but its broadcasts. It fails only when ctx ends.
func Count(ctx context.Context, s *scenario.Scenario, f *scenario.Flight) (Counts, error) {
	e := epidemic{nodes: f.Nodes, links: radio.NewPropagation(s.Radio, f), has: make([]bool, len(f.Nodes))}
	for i, n := range f.Nodes {
		e.links.Fly(i, n.Track)
		if n.Backbone {
			e.wired = append(e.wired, i)
		}
	}
	var c Counts
	for _, p := range f.Packets {
		if err := ctx.Err(); err != nil {
			return c, err
		}
		if p.To == scenario.Everyone {
			continue
		}
		if at, ok := e.earliest(p, s.Router.Hold); ok {
			c.Held++
			if at == p.Time {
				c.AtOnce++
			}
		}
	}
	return c, nil
}

// An epidemic copies one packet over every link that it can, which finds the earliest arrival.
type epidemic struct {
	nodes []scenario.Node
	links *radio.Propagation
	wired []int // the nodes on the backbone

	now      time.Duration
	goal     int
	has      []bool
	carriers []int // the nodes that have it
	frontier []int // those of them whose links are still to be tried
	near     []int
}

func (e *epidemic) earliest(p scenario.Packet, hold time.Duration) (time.Duration, bool) {
	for _, node := range e.carriers {
		e.has[node] = false
	}
	e.now, e.goal, e.carriers, e.frontier = p.Time, p.To, e.carriers[:0], e.frontier[:0]
	e.give(p.From)
	for e.spread(); !e.has[p.To] && e.now < p.Time+hold; e.spread() {
		e.now = min(e.now+step, p.Time+hold)
		e.findContacts()
	}
	return e.now, e.has[p.To]
}

func (e *epidemic) give(node int) {
	e.has[node] = true
	e.carriers, e.frontier = append(e.carriers, node), append(e.frontier, node)
}

// passes reports whether a node can give the packet to one that is near it.
func (e *epidemic) passes(from, to int) bool {
	a, b := &e.nodes[from], &e.nodes[to]
	return e.has[from] && !e.has[to] && a.Alive(e.now) && b.Alive(e.now) && (a.Backbone && b.Backbone || e.links.Linked(from, to, e.now))
}

// findNear lists the nodes that may have a link with one, by radio or by wire.
func (e *epidemic) findNear(node int) {
	if e.near = e.links.Near(e.near[:0], node, e.now); e.nodes[node].Backbone {
		e.near = append(e.near, e.wired...)
	}
}

// spread copies the packet over the links that exist now. It tries nodes nearer the goal first, so it
// seldom visits many more than lie on a path.
func (e *epidemic) spread() {
	goal := e.links.At(e.goal, e.now)
	distance := func(node int) float64 { return e.links.At(node, e.now).Sub(goal).Length() }
	for len(e.frontier) > 0 && !e.has[e.goal] {
		last := len(e.frontier) - 1
		from := e.frontier[last]
		e.frontier = e.frontier[:last]
		e.findNear(from)
		for _, to := range e.near {
			if e.passes(from, to) {
				e.give(to)
			}
		}
		slices.SortStableFunc(e.frontier[last:], func(a, b int) int { return cmp.Compare(distance(b), distance(a)) })
	}
}

// findContacts refills the frontier once the nodes have moved. It looks from whichever side is the
// smaller: the carriers, or the rest.
func (e *epidemic) findContacts() {
	if 2*len(e.carriers) <= len(e.nodes) {
		e.frontier = append(e.frontier, e.carriers...)
		return
	}
	for to, has := range e.has {
		if has {
			continue
		}
		e.findNear(to)
		if slices.ContainsFunc(e.near, func(from int) bool { return e.passes(from, to) }) {
			e.give(to)
		}
	}
}
