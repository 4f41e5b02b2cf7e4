package sim

import (
	"context"
	"math"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/internal/sim/report"
)

const (
	// contactStep is how often the links are looked at.
	contactStep = 100 * time.Millisecond

	// minContact is how long a path must last to end an outage. At the edge of range, a link flickers.
	minContact = time.Second

	// booted is when every node that starts at once has done so.
	booted = time.Second
)

// InContact reports which of the nodes have a path to the ground station, over links that work both ways.
// A node that is not up neither relays nor has a path.
func InContact(links *radio.Propagation, nodes []scenario.Node, ground int, now time.Duration) []bool {
	up := func(node int) bool { return nodes[node].Alive(max(now, booted)) }
	reached := make([]bool, len(nodes))
	var found, near []int
	reach := func(node int) { reached[node], found = true, append(found, node) }
	if up(ground) {
		reach(ground)
	}
	for next := 0; next < len(found) && len(found) < len(nodes); next++ {
		from := found[next]
		near = links.Near(near[:0], from, now)
		for _, to := range near {
			if !reached[to] && up(to) && links.Linked(from, to, now) && links.Linked(to, from, now) {
				reach(to)
			}
		}
		for to := 0; nodes[from].Backbone && to < len(nodes); to++ {
			if !reached[to] && up(to) && nodes[to].Backbone {
				reach(to)
			}
		}
	}
	return reached
}

// groundContact finds when each aircraft has no path to the ground station, from the start of the missions to
// the end of the longest. It is nil if s flies no missions, and fails only when ctx ends.
func groundContact(ctx context.Context, s *scenario.Scenario, f *scenario.Flight) (*report.Ground, error) {
	if len(s.Files.Aircraft) == 0 {
		return nil, nil
	}
	end := min(max(s.FlightsEnd(), time.Second), 24*time.Hour).Round(contactStep)
	g := &report.Ground{Seed: f.Seed, Length: tenths(end)}
	links := radio.NewPropagation(s.Radio, f)
	for i, n := range f.Nodes {
		if links.Fly(i, n.Track); i > 0 {
			g.Aircraft = append(g.Aircraft, report.Aircraft{Node: i, Name: s.Files.Aircraft[i-1], Outages: []report.Outage{}})
		}
	}
	since, until := make([]time.Duration, len(f.Nodes)), make([]time.Duration, len(f.Nodes)) // of each one's last outage
	for now := time.Duration(0); now < end; now += contactStep {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for node, reached := range InContact(links, f.Nodes, 0, now) {
			if reached || node == 0 || !f.Nodes[node].Alive(max(now, booted)) {
				continue
			}
			a := &g.Aircraft[node-1]
			if len(a.Outages) == 0 || now-until[node] >= minContact {
				since[node] = now
				a.Outages = append(a.Outages, report.Outage{Distance: math.Round(links.At(node, now).Sub(links.At(0, now)).Length())})
			}
			until[node] = now + contactStep
			o := &a.Outages[len(a.Outages)-1]
			o.From, o.For, o.ToEnd = tenths(since[node]), tenths(until[node]-since[node]), until[node] == end
		}
	}
	return g, nil
}

func tenths(d time.Duration) float64 { return float64(d/contactStep) / 10 }
