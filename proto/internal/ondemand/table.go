package ondemand

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	maxRoutes = 4096

	// evictionProbes is how many entries a full table looks at to find one that carries no packets.
	evictionProbes = 16
)

// A Route is an entry of the routing table (§6.2).
//
// Routes cannot loop, because along one the pair (Seq, -Hops) only grows, and because an entry
// that stops being valid has its Seq raised, so that no node which relied on it can restore it.
type Route struct {
	Destination, Next proto.ID
	Hops              uint8 // the last known, if it is not valid
	Valid             bool
	Expires           proto.Time // when it stops being valid, or stopped

	// Seq is meaningful only if known is set. The route may be offered to others if it is also
	// advertisable. Otherwise Seq is only the least that an offer must have.
	Seq                 Seq
	known, advertisable bool

	// precursor is who gets the Error when the route breaks: nobody, one neighbour, or
	// proto.Broadcast for several. §6.11 asks no more of the list.
	precursor proto.ID

	learntAt   proto.Time
	busyUntil  proto.Time // it has lately carried a packet
	repairable bool       // it broke while it was busy, and the precursors have not been told

	// The originator for whom a Reply was last passed on, and when.
	repliedTo proto.ID
	repliedAt proto.Time
}

// An Offer is a route that a neighbour advertises.
type Offer struct {
	Destination, Via proto.ID
	Seq              Seq
	Hops             uint8 // from this node
	Lifetime         time.Duration
}

type table struct {
	byID   map[proto.ID]*Route
	all    []*Route
	cursor int // where the search for a free entry goes on

	// The node has lost sequence numbers, by a start or an eviction, and until this time other
	// nodes may hold routes through it that it knows nothing of.
	destinationOnlyUntil proto.Time
}

// Entry returns what the table has for a destination, valid or not, or nil.
func (n *Node) Entry(id proto.ID) *Route {
	r := n.table.byID[id]
	if r == nil || n.age(r) {
		return nil
	}
	return r
}

// Route returns the valid route to a destination, or nil.
func (n *Node) Route(id proto.ID) *Route {
	if r := n.Entry(id); r != nil && r.Valid {
		return r
	}
	return nil
}

// Routes yields the valid routes.
func (n *Node) Routes(yield func(*Route) bool) {
	for _, r := range n.table.all {
		if !n.age(r) && r.Valid && !yield(r) {
			return
		}
	}
}

// age brings r up to the present, and reports whether it counts as deleted (§6.11).
func (n *Node) age(r *Route) bool {
	if r.Valid && n.Now >= r.Expires {
		r.invalidate(r.Expires)
		r.precursor = 0
	}
	return !r.Valid && n.Now.Sub(r.Expires) >= n.Params.deletePeriod()
}

func (r *Route) invalidate(at proto.Time) {
	if r.advertisable {
		r.Seq++
	}
	r.Valid, r.advertisable, r.Expires = false, false, at
}

// entryFor is Entry, but makes one that is missing. It returns nil only if the table is full of busy routes.
func (n *Node) entryFor(id proto.ID) *Route {
	if r := n.Entry(id); r != nil {
		return r
	}
	r := n.table.byID[id]
	if r == nil {
		if r = n.freeEntry(); r == nil {
			n.Out.Drop(proto.TableFull, nil)
			return nil
		}
		delete(n.table.byID, r.Destination)
		n.table.byID[id] = r
	}
	*r = Route{Destination: id, Expires: n.Now}
	return r
}

func (n *Node) freeEntry() *Route {
	t := &n.table
	var idle *Route
	for range min(evictionProbes, len(t.all)) {
		t.cursor = (t.cursor + 1) % len(t.all)
		if r := t.all[t.cursor]; n.age(r) {
			return r
		} else if n.Now >= r.busyUntil && (idle == nil || r.Expires < idle.Expires) {
			idle = r
		}
	}
	if len(t.all) < maxRoutes {
		t.all = append(t.all, new(Route))
		return t.all[len(t.all)-1]
	}
	n.requireDestinationReplies()
	return idle
}

// requireDestinationReplies replaces the silent period of §6.13. For as long as an unused route lasts,
// only destinations may answer the requests that this node sends, and they raise their sequence numbers.
func (n *Node) requireDestinationReplies() {
	n.table.destinationOnlyUntil = n.Now.Add(n.Params.myRouteTimeout())
}

// Learn takes an offer if it is fresher or shorter than what the table has (§6.2). It returns the
// valid route to the destination, or nil, and reports whether that is the one offered.
func (n *Node) Learn(o Offer) (r *Route, taken bool) {
	if o.Destination == n.Config.ID {
		return nil, false
	}
	if r = n.entryFor(o.Destination); r == nil {
		return nil, false
	}
	switch {
	case !r.known, o.Seq.After(r.Seq), o.Seq == r.Seq && (!r.advertisable || o.Hops < r.Hops):
		r.Seq, r.known, r.advertisable = o.Seq, true, true
		n.activate(r, o.Via, o.Hops, o.Lifetime)
		return r, true
	case !r.Valid:
		n.requestNewerSeq(r, o.Via)
		return nil, false
	case o.Seq == r.Seq && o.Via == r.Next:
		r.keepUntil(n.Now.Add(o.Lifetime))
	}
	return r, false
}

// LearnNeighbor makes a route of one hop, which needs no sequence number, since it cannot loop (§6.5).
func (n *Node) LearnNeighbor(id proto.ID, lifetime time.Duration) {
	if l := n.links.byID[id]; l != nil && n.Now < l.blacklistedUntil {
		return
	}
	if r := n.entryFor(id); r != nil {
		n.activate(r, id, 1, lifetime)
	}
}

func (n *Node) activate(r *Route, next proto.ID, hops uint8, lifetime time.Duration) {
	r.Next, r.Hops, r.Valid, r.repairable, r.learntAt = next, hops, true, false, n.Now
	r.keepUntil(n.Now.Add(lifetime))
	n.searches.recheck = true
}

func (r *Route) keepUntil(t proto.Time) { r.Expires = max(r.Expires, t) }

// AddPrecursor notes a neighbour that relies on the route, unless id is zero.
func (r *Route) AddPrecursor(id proto.ID) {
	if id == 0 {
		return
	}
	if r.precursor != 0 && r.precursor != id {
		id = proto.Broadcast
	}
	r.precursor = id
}
