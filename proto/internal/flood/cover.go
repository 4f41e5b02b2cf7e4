package flood

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

// digestDelay is how long a digest may have been queued, and so by how much it may miss the latest copies.
const digestDelay = 5 * time.Millisecond

// A Cover tells from positions which of a node's neighbours hear each other, and so which of them
// depend on the node for a flood.
type Cover struct {
	here        geo.Track
	reach, safe float64 // metres: the radio's range, and the length of a link that is trusted
	neighbors   []neighbor
	others      []*neighbor // used again by each call
}

type neighbor struct {
	id       proto.ID
	place    geo.Track
	precise  bool
	distance float64 // from here

	digest    *digest // nil if it sends none
	delegated bool    // its link is long, and another neighbour offers two shorter ones

	sentAt proto.Time // when it last sent the packet in hand
}

// Reset forgets the neighbours, and takes the node's own place, which must be precise.
func (c *Cover) Reset(here geo.Track, reach, safe float64) {
	c.here, c.reach, c.safe, c.neighbors = here, reach, safe, c.neighbors[:0]
}

// Add takes a neighbour. Unless its place is precise, it is taken to hear no other.
func (c *Cover) Add(id proto.ID, place geo.Track, precise bool) {
	c.neighbors = append(c.neighbors, neighbor{id: id, place: place, precise: precise, distance: c.here.Distance(place)})
}

func (n *neighbor) within(metres float64, of *neighbor) bool {
	return n.precise && of.precise && n.place.Distance(of.place) < metres
}

// Covers reports whether every neighbour is one of the senders, or has a trusted link to one.
func (c *Cover) Covers(senders []proto.ID) bool {
	c.others = c.others[:0]
	for i := range c.neighbors {
		if slices.Contains(senders, c.neighbors[i].id) {
			c.others = append(c.others, &c.neighbors[i])
		}
	}
	for i := range c.neighbors {
		n := &c.neighbors[i]
		if !slices.ContainsFunc(c.others, func(s *neighbor) bool { return s == n || s.within(c.safe, n) }) {
			return false
		}
	}
	return true
}

// takeDigests prepares a round.
func (c *Cover) takeDigests(digests map[proto.ID]*digest) {
	for i := range c.neighbors {
		n := &c.neighbors[i]
		n.digest = digests[n.id]
		n.delegated = n.distance > c.safe && slices.ContainsFunc(c.neighbors, func(via neighbor) bool {
			return via.distance < n.distance && via.within(n.distance, n)
		})
	}
}

// needs reports whether some neighbour lacks p, as far as this node knows, and depends on it for that.
func (c *Cover) needs(p *batched) bool {
	c.others = c.others[:0] // those that have p
	for i := range c.neighbors {
		n := &c.neighbors[i]
		n.sentAt = bounded.LongAgo
		for _, heard := range p.copies {
			if heard.sender == n.id {
				n.sentAt = heard.at
			}
		}
		if n.sentAt != bounded.LongAgo || n.digest.has(p.key) {
			c.others = append(c.others, n)
		}
	}
	for i := range c.neighbors {
		if n := &c.neighbors[i]; !n.delegated && !slices.Contains(c.others, n) && !c.served(n, p) {
			return true
		}
	}
	return false
}

// served reports whether n, which is not known to have p, can do without a copy from this node. It can if
// one has been sent in its range since its last digest, or if a nearer node has p and will see that digest.
func (c *Cover) served(n *neighbor, p *batched) bool {
	since := bounded.LongAgo
	if n.digest != nil {
		since = n.digest.at.Add(-digestDelay)
	}
	return p.sends > 0 && p.sentAt > since || slices.ContainsFunc(c.others, func(holder *neighbor) bool {
		return holder.sentAt > since && holder.within(c.reach, n) || holder.digest != nil && holder.within(n.distance, n)
	})
}
