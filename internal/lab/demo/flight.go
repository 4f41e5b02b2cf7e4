// Package demo flies a small swarm in a lab, pings across it, and shows the route as it changes.
package demo

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

// A ground station at the west end of a field pings a scout at the east end.
const (
	station, scout = 1, 14 // the first node and the last

	// Range is the radios' range, in metres.
	Range = 150.0

	fieldWidth, fieldHeight = 600.0, 200.0 // metres
	patrolWidth             = 150.0        // metres
	speed                   = 15.0         // metres a second
)

// Flight lasts for a time, and a minute more for the daemons to start. Each drone flies between
// random waypoints in its own strip of the field: left to roam all of it, they would crowd
// into the middle.
func Flight(seed uint64, length time.Duration) *scenario.Flight {
	length += time.Minute
	f := &scenario.Flight{Seed: seed, Duration: length, Plane: geo.NewPlane(scenario.Paper().Origin)}
	add := func(t mobility.Track) { f.Nodes = append(f.Nodes, scenario.Node{Track: t, Death: scenario.Never}) }
	patrol := func(west, width float64) {
		model := mobility.Model{Kind: mobility.RandomWaypoint, Area: geo.Vector{X: width, Y: fieldHeight}, Speed: speed}
		t := model.Track(f.Rand(scenario.Movement, len(f.Nodes)), length)
		for i := range t {
			t[i].At.X += west
		}
		add(t)
	}
	add(mobility.Still(geo.Vector{Y: fieldHeight / 2}))
	const relays, margin = scout - 2, 10
	for i := range relays {
		patrol(margin+float64(i)*(fieldWidth-patrolWidth-2*margin)/(relays-1), patrolWidth)
	}
	patrol(fieldWidth-patrolWidth/2, patrolWidth/2)
	return f
}
