package kspr

import (
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const (
	// A search makes routedAttempts by way of the routers, before it falls back on flooding.
	routedAttempts = 2

	// routedWait is the TTL that sets the wait for an answer to such an attempt: that of AODV's widest ring.
	routedWait = 7

	// spareHops is how much longer than the lost route the first attempt lets a new one be.
	spareHops = 2

	maxRequestKeys = 16384
	maxTargets     = ondemand.MaxExtra/routed.IDSize - 1
)

// A leg is the paper's RRREQ: a request on its way from one router, or from its originator, to
// the next routers. Those with the same first hop share a frame. It is the message's Extra, as IDs.
type leg struct {
	start   proto.ID
	targets []proto.ID
}

func parseLeg(b []byte) (l leg, ok bool) {
	if len(b) < 2*routed.IDSize || len(b)%routed.IDSize != 0 {
		return l, false
	}
	for id := range slices.Chunk(b[routed.IDSize:], routed.IDSize) {
		l.targets = append(l.targets, routed.ReadID(id))
	}
	l.start = routed.ReadID(b)
	return l, true
}

func (l leg) append(b []byte) []byte {
	b = routed.AppendID(b, l.start)
	for _, id := range l.targets {
		b = routed.AppendID(b, id)
	}
	return b
}

// A requestKey identifies one request for one target, or for any target if that is zero.
type requestKey struct {
	originator, target proto.ID
	request            uint32
}

// ask sends this node's request toward the routers, or leaves it for AODV to flood.
// Only a flood can find an IP address whose node is not known.
func (n *node) ask(s *ondemand.Search, m *ondemand.Message) bool {
	targets := n.currentView().onward(n.Config.ID, m.Destination, n.settings.k)
	if m.Destination == 0 || n.settings.fallback && (s.Attempts >= routedAttempts || len(targets) == 0) {
		n.floods++
		return false
	}
	if !s.Repair && s.Attempts < routedAttempts {
		if lost := n.Entry(m.Destination); lost != nil && lost.Hops > 0 && s.Attempts == 0 {
			m.TTL = min(m.TTL, lost.Hops+spareHops)
		}
		s.Wait = ondemand.RingTraversalTime(min(m.TTL, routedWait))
	}
	n.send(m, leg{n.Config.ID, targets})
	return true
}

// receiveRequest takes a request that has a leg. Unlike AODV it takes a second copy too, if that
// came by a shorter path, so that the route which is found is a shortest one.
func (n *node) receiveRequest(m *ondemand.Message, from proto.ID) bool {
	if m.Kind != ondemand.Request || len(m.Extra) == 0 {
		return false
	}
	l, ok := parseLeg(m.Extra)
	if !ok {
		n.Out.Drop(proto.BadField, nil)
		return true
	}
	if fewest, seen := n.handled.Get(requestKey{m.Originator, 0, m.RequestID}); seen && m.Hops >= fewest {
		return true
	}
	if back := n.TakeRequest(m, from); back != nil {
		n.isShortest(m, 0)
		n.follow(m, l, back)
	}
	return true
}

// follow answers a request, or passes it on: toward the rest of its leg, and on a new leg if this one ends here.
func (n *node) follow(m *ondemand.Message, l leg, back *ondemand.Route) {
	id := n.Config.ID
	var next []proto.ID
	if m.Destination == id || slices.Contains(l.targets, id) {
		if !n.isShortest(m, id) || n.AnswerForSelf(m, back) || n.AnswerFromTable(m, back) {
			return
		}
		next = n.currentView().onward(l.start, m.Destination, n.settings.k)
	}
	if !n.PrepareRelay(m) {
		return
	}
	for _, l := range []leg{l, {id, next}} {
		l.targets = slices.DeleteFunc(l.targets, func(target proto.ID) bool { return !n.isShortest(m, target) })
		n.send(m, l)
	}
}

// isShortest reports whether no copy of a request has come for a target in as few hops, and notes this one.
func (n *node) isShortest(m *ondemand.Message, target proto.ID) bool {
	e := requestKey{m.Originator, target, m.RequestID}
	if fewest, seen := n.handled.Get(e); seen && fewest <= m.Hops {
		return false
	}
	n.handled.Put(n.Now, e, m.Hops)
	return true
}

// send passes a request to the first hop toward each target that is in view.
func (n *node) send(m *ondemand.Message, l leg) {
	v := n.currentView()
	for _, nb := range n.neighbors {
		var behind []proto.ID
		for _, target := range l.targets {
			if i, ok := v.index[target]; ok && v.members[i].via == nb.id {
				behind = append(behind, target)
			}
		}
		for targets := range slices.Chunk(behind, maxTargets) {
			m.Extra = leg{l.start, targets}.append(nil)
			n.Transmit(nb.id, m)
		}
	}
}

// linkLost takes a neighbour out of the view, and finds another way for a request that it missed.
func (n *node) linkLost(id proto.ID, m *ondemand.Message) {
	n.forget(func(nb *neighbor) bool { return nb.id == id })
	if m != nil && m.Kind == ondemand.Request {
		if l, ok := parseLeg(m.Extra); ok {
			n.send(m, l)
		}
	}
}

// onward is where a request goes next from this node r, having come from x: to its destination if
// that is in view. Otherwise it goes to each router s for which d(r,s) ≤ k and d(x,r) + d(r,s) =
// d(x,s), except those that lie behind another router, which will pass it on.
func (v *view) onward(x, destination proto.ID, k int) (targets []proto.ID) {
	if _, ok := v.index[destination]; ok {
		return []proto.ID{destination}
	}
	start := v.index[x] // the node itself if x is out of view, which rules nothing out
	back := min(v.members[start].hops, k)
	fromHere, fromStart := v.rings(self, k), v.rings(start, back+k)
	routers := v.where(func(m *member) bool { return m.router })
	var hidden set
	for hops := 1; hops <= k; hops++ {
		here := routers.and(fromHere[hops])
		for s := range here.minus(hidden).and(fromStart[back+hops]).all() {
			targets = append(targets, v.members[s].id)
		}
		hidden = v.around(hidden.or(here).and(fromHere[hops]))
	}
	return targets
}
