package locate

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

const (
	// The gap between two queries is half the time spent searching so far, within these bounds.
	// A query that stays near a known place is cheaper, and may be repeated sooner.
	minSearchGap      = 200 * time.Millisecond
	maxLocalSearchGap = time.Second
	maxSearchGap      = 4 * time.Second
)

// Searches paces the queries for each address.
type Searches struct {
	byAddress bounded.Memory[proto.Address, search]
	metAt     proto.Time // when a new neighbour last appeared
}

// A search is the series of queries for one address.
type search struct {
	began, last, lastWide proto.Time
	queries               int
}

// NewSearches returns a Searches with none in progress.
func NewSearches() Searches {
	return Searches{byAddress: bounded.NewMemory[proto.Address, search](maxPlaces, placeLifetime)}
}

// MeetNeighbor hastens the next queries, since a new neighbour may lead to nodes that the last did not reach.
func (all *Searches) MeetNeighbor(now proto.Time) { all.metAt = now }

// Query reports whether a query for to is due, and counts it if so. A search is aimed if it has a
// place to look near. It first asks nearby, and is wide, over the whole mesh, only when that has failed.
func (all *Searches) Query(now proto.Time, to proto.Address, aimed bool) (due, wide bool) {
	s, ok := all.byAddress.Get(to)
	if !ok || now.Sub(s.last) > 2*maxSearchGap {
		s = search{began: now, last: bounded.LongAgo, lastWide: bounded.LongAgo}
	}
	gap := min(max(s.last.Sub(s.began)/2, minSearchGap), maxSearchGap)
	if aimed {
		gap = min(gap, maxLocalSearchGap)
	}
	if all.metAt > s.last {
		gap = max(gap/4, minSearchGap)
	}
	if now.Sub(s.last) < gap {
		return false, false
	}
	if wide = !aimed && s.queries > 0 || s.queries > 1 && now.Sub(s.lastWide) >= maxSearchGap; wide {
		s.lastWide = now
	}
	s.last, s.queries = now, s.queries+1
	all.byAddress.Put(now, to, s)
	return true, wide
}

// Found ends a search. The time of its last query stays, so that the next search does not follow too soon.
func (all *Searches) Found(now proto.Time, a proto.Address) {
	if s, ok := all.byAddress.Get(a); ok {
		all.byAddress.Put(now, a, search{began: now, last: s.last, lastWide: bounded.LongAgo})
	}
}
