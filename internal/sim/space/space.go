// Package space knows where every node is, and finds those near one at a cost that does not grow
// with the swarm.
package space

import (
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

// window is how long one grid serves. A longer one is built less often, and searched more widely.
const window = 2 * time.Second

// A Space holds the nodes' tracks. It is quickest when the times asked for are close together.
type Space struct {
	reach  float64
	tracks []mobility.Track
	legs   []mobility.Leg // the last one used of each track
	grid   grid
}

// A grid sorts the nodes into square cells, by where they are at the start of a window.
type grid struct {
	built      bool
	from       time.Duration
	drift      float64 // the farthest that any node gets from that place within the window
	corner     geo.Vector
	cell       float64
	cols, rows int
	starts     []int // of each cell in members, row by row, and then the end of the last
	members    []member
}

type member struct {
	node int
	at   geo.Vector
}

// New returns an empty Space in which nodes are near within reach metres.
func New(reach float64) *Space { return &Space{reach: reach} }

// Fly gives a node a track. The node is one that is there already, or else the next.
func (s *Space) Fly(node int, t mobility.Track) {
	if node == len(s.tracks) {
		s.tracks, s.legs = append(s.tracks, nil), append(s.legs, mobility.Leg{})
	}
	s.tracks[node], s.legs[node], s.grid.built = t, mobility.Leg{}, false
}

// Motion is where a node is at a time, and its velocity.
func (s *Space) Motion(node int, when time.Duration) (at, velocity geo.Vector) {
	leg := &s.legs[node]
	if when < leg.Time || when >= leg.Until {
		*leg = s.tracks[node].Leg(when)
	}
	return leg.At(when), leg.Velocity
}

// At is where a node is at a time.
func (s *Space) At(node int, when time.Duration) geo.Vector {
	at, _ := s.Motion(node, when)
	return at
}

// Near appends to found every other node that is within reach of a node at a time.
func (s *Space) Near(found []int, node int, when time.Duration) []int {
	g := &s.grid
	if from := when.Truncate(window); !g.built || g.from != from {
		s.build(from)
	}
	at, wide := s.At(node, when), s.reach+g.drift
	left, bottom := g.locate(at.X-wide, at.Y-wide)
	right, top := g.locate(at.X+wide, at.Y+wide)
	for row := bottom; row <= top; row++ {
		for _, m := range g.members[g.starts[row*g.cols+left]:g.starts[row*g.cols+right+1]] {
			if m.node != node && within(at, m.at, wide) && within(at, s.At(m.node, when), s.reach) {
				found = append(found, m.node)
			}
		}
	}
	return found
}

// Reaches reports whether two nodes are within reach of each other at a time.
func (s *Space) Reaches(a, b int, when time.Duration) bool {
	return within(s.At(a, when), s.At(b, when), s.reach)
}

func within(a, b geo.Vector, distance float64) bool {
	d := a.Sub(b)
	return d.X*d.X+d.Y*d.Y+d.Z*d.Z <= distance*distance
}

func (s *Space) build(from time.Duration) {
	g := &s.grid
	g.built, g.from, g.drift = true, from, 0
	low, high := s.At(0, from), s.At(0, from)
	for node := range s.tracks {
		at := s.At(node, from)
		low.X, low.Y, high.X, high.Y = min(low.X, at.X), min(low.Y, at.Y), max(high.X, at.X), max(high.Y, at.Y)
		g.drift = max(g.drift, s.drift(node, from))
	}
	// However thinly the nodes are spread, there are at most about three cells for each.
	size, nodes := high.Sub(low), float64(len(s.tracks))
	g.corner, g.cell = low, max(s.reach, math.Sqrt(size.X*size.Y/nodes), max(size.X, size.Y)/nodes)
	g.cols, g.rows = int(size.X/g.cell)+1, int(size.Y/g.cell)+1
	s.sort()
}

// sort fills the grid by a counting sort.
func (s *Space) sort() {
	g := &s.grid
	g.starts = append(g.starts[:0], make([]int, g.cols*g.rows+1)...)
	g.members = slices.Grow(g.members[:0], len(s.tracks))[:len(s.tracks)]
	for node := range s.tracks {
		g.starts[g.index(s.At(node, g.from))]++
	}
	for i := 1; i < len(g.starts); i++ {
		g.starts[i] += g.starts[i-1]
	}
	for node := range slices.Backward(s.tracks) {
		at := s.At(node, g.from)
		start := &g.starts[g.index(at)]
		*start--
		g.members[*start] = member{node, at}
	}
}

// drift is how far a node gets, within a window, from where it is at its start.
func (s *Space) drift(node int, from time.Duration) (farthest float64) {
	start, end := s.At(node, from), from+window
	for leg := s.legs[node]; ; leg = s.tracks[node].Leg(leg.Until) {
		first, last := leg.At(max(leg.Time, from)), leg.At(min(leg.Until, end))
		farthest = max(farthest, first.Sub(start).Length(), last.Sub(start).Length())
		if leg.Until >= end {
			return farthest + 1e-3 // for rounding
		}
	}
}

// locate is the column and row of a place, or of the nearest cell to it.
func (g *grid) locate(x, y float64) (col, row int) {
	along := func(offset float64, cells int) int { return int(min(max(offset/g.cell, 0), float64(cells-1))) }
	return along(x-g.corner.X, g.cols), along(y-g.corner.Y, g.rows)
}

func (g *grid) index(at geo.Vector) int {
	col, row := g.locate(at.X, at.Y)
	return row*g.cols + col
}
