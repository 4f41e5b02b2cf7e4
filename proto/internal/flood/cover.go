package flood

import (
	"slices"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Cover tells from positions which of a node's neighbours hear each other.
type Cover struct {
	neighbors []neighbor
	senders   []*neighbor
}

type neighbor struct {
	id      proto.ID
	place   geo.Track
	precise bool
}

// Reset forgets the neighbours.
func (c *Cover) Reset() { c.neighbors = c.neighbors[:0] }

// Add takes a neighbour. Unless its place is precise, it is taken to hear no other.
func (c *Cover) Add(id proto.ID, place geo.Track, precise bool) {
	c.neighbors = append(c.neighbors, neighbor{id, place, precise})
}

// Covers reports whether every neighbour is one of the senders, or within so many metres of one.
func (c *Cover) Covers(senders []proto.ID, metres float64) bool {
	c.senders = c.senders[:0]
	for i := range c.neighbors {
		if slices.Contains(senders, c.neighbors[i].id) {
			c.senders = append(c.senders, &c.neighbors[i])
		}
	}
	for i := range c.neighbors {
		n := &c.neighbors[i]
		reaches := func(s *neighbor) bool { return s == n || s.precise && n.precise && s.place.Distance(n.place) < metres }
		if !slices.ContainsFunc(c.senders, reaches) {
			return false
		}
	}
	return true
}
