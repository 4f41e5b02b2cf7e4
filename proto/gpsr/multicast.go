package gpsr

import (
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/group"
	"github.com/kimononet/kimono/proto/wire"
)

// forkPenalty scales the airtime of a broadcast that would stand in for several unicast hops,
// since nobody acknowledges or repeats it.
const forkPenalty = 2

// noMember is a packet of a busy flow whose group no other node has joined.
const noMember proto.Reason = "no_member"

// groups is the node's three parts in multicast. docs/design/multicast.md explains them.
type groups struct {
	source   group.Source
	member   group.Member
	trees    group.Trees
	children []proto.ID // used again for each packet
}

func (g *groups) deadline() proto.Time { return min(g.source.Deadline(), g.member.Deadline()) }

// SetGroups takes the multicast groups that the host has joined.
func (r *router) SetGroups(now proto.Time, groups []netip.Addr) {
	r.groups.member.SetGroups(now, slices.DeleteFunc(slices.Clone(groups), func(a netip.Addr) bool { return !group.Routable(a) }))
}

// groupOf is the IP address that d is for, if it is an IP packet.
func groupOf(d *wire.Data) (to netip.Addr) {
	if d.Service == proto.IP {
		_, to = ipheader.Addresses(d.Payload)
	}
	return to
}

// multicast sends an application's packet for every node: down its group's tree if its flow is busy, and else as a flood.
func (r *router) multicast(d *wire.Data) {
	to := groupOf(d)
	if !r.use.groups || !group.Routable(to) || !r.groups.source.UsesTree(r.now, to, flowOf(d), r.broadcastTime(len(d.Payload))) {
		r.flood(d, wire.Location{Accuracy: wire.Anywhere})
		return
	}
	d.Flags |= wire.OnTree
	if !r.branch(0, d) {
		r.drop(d, noMember)
	}
}

// endsTreeHop reports whether d has come down a tree to this node, and is not just passing on a detour.
func (r *router) endsTreeHop(d *wire.Data) bool {
	return r.use.groups && d.Flags&wire.OnTree != 0 && d.Service == proto.IP && (d.Destination == r.cfg.ID || d.Destination == proto.Broadcast)
}

// receiveOnTree takes the first copy of a packet on a tree, and passes it on.
func (r *router) receiveOnTree(from proto.ID, d *wire.Data) {
	if d.Source.ID == r.cfg.ID || !r.history.isNew(r.now, d) {
		return
	}
	d.Destination = proto.Broadcast
	r.deliver(d)
	r.groups.member.Heard(r.now, d.Source.ID)
	r.branch(from, d)
}

// branch sends d to each neighbour but from that leads to a member, and reports whether there was any.
// Each copy is a unicast packet for that neighbour, so it is acknowledged, and finds a detour if the link breaks.
func (r *router) branch(from proto.ID, d *wire.Data) bool {
	g := &r.groups
	g.children = slices.DeleteFunc(g.trees.AppendChildren(g.children[:0], r.now, d.Source.ID, groupOf(d)), func(id proto.ID) bool {
		e := r.table.byID[id]
		return id == from || e != nil && e.plain
	})
	d.Destination, d.Target = proto.Broadcast, wire.Location{Accuracy: wire.Anywhere, Time: d.Source.Time}
	d.Mode, d.Course.Speed = proto.Greedy, 0
	d.Flags &^= wire.OnTrail | wire.Stranded | wire.Misaimed

	here := r.here()
	forks, floods := r.broadcastIsCheaper(&here, d), r.hasPlainNeighbor(from)
	for _, child := range g.children {
		if near := r.inRange(&here, child); !near || !forks {
			r.sendToChild(*d, child, near)
		}
	}
	if forks || floods && r.withinShare(d, r.broadcastTime(len(d.Payload))) {
		r.transmit(proto.Broadcast, d)
	}
	return floods || len(g.children) > 0
}

func (r *router) sendToChild(d wire.Data, child proto.ID, near bool) {
	d.Destination = child
	if s, ok := r.whereIs(child); ok {
		r.aimAt(&d, s)
	}
	if near {
		r.transmit(child, &d)
	} else {
		r.forward(&d, 0)
	}
}

// broadcastIsCheaper reports whether one broadcast of d should serve the children that are in range.
func (r *router) broadcastIsCheaper(here *ownPosition, d *wire.Data) bool {
	cost, unicasts := r.costOf(len(d.Payload)), 0.0
	for _, child := range r.groups.children {
		if !r.inRange(here, child) {
			continue
		}
		metres := r.usefulRange()
		if e := r.table.byID[child]; here.precise && e.Precise() {
			metres = min(metres, e.distance)
		}
		unicasts += cost.Hop(metres)
	}
	return unicasts > forkPenalty*cost.Hop(r.usefulRange())
}

// hasPlainNeighbor reports whether a node in range, other than except, knows neither trees nor bundles.
// Such a node may listen to any group, and may lead to others that do.
func (r *router) hasPlainNeighbor(except proto.ID) bool {
	here := r.here()
	return slices.ContainsFunc(r.table.entries, func(e *entry) bool {
		return e.plain && e.id != except && r.inRange(&here, e.id)
	})
}

// tendGroups sends the offers and the joins that are due.
func (r *router) tendGroups() {
	g := &r.groups
	if busy := g.source.Offer(r.now); len(busy) > 0 {
		d := r.newNotice(wire.Notice{Kind: wire.Offer, Prefixes: busy})
		d.Destination = proto.Broadcast
		r.transmit(proto.Broadcast, &d) // its timer is its rate limit
	}
	if r.now < g.member.Deadline() {
		return
	}
	for source, wanted := range g.member.Joins(r.now, r.hasPlainNeighbor(0)) {
		r.sendNotice(source, wire.Notice{Kind: wire.Join, Prefixes: wanted})
	}
}

// learnGroups takes r.notice, the payload of d, if it is an offer or a join.
func (r *router) learnGroups(from proto.ID, d *wire.Data) {
	g, n, room := &r.groups, &r.notice, true
	switch {
	case !r.use.groups:
	case n.Kind == wire.Offer:
		room = g.member.Offered(r.now, d.Source.ID, n.Prefixes, r.now.Add(jitter(r.cfg.Rand, startJitter)))
	case n.Kind == wire.Join && from != 0:
		room = g.trees.Add(r.now, group.Join{Source: d.Destination, Member: d.Source.ID, Via: from, Sequence: d.Sequence, Groups: n.Prefixes})
	}
	if !room {
		r.out.Drop(proto.TableFull, nil)
	}
}

// pathSize is the payload for which d's path is chosen. A join's path will carry full packets back.
func pathSize(d *wire.Data) int {
	if d.Service == proto.Routing && len(d.Payload) > 0 && wire.NoticeKind(d.Payload[0]) == wire.Join {
		return proto.MaxPayload
	}
	return len(d.Payload)
}
