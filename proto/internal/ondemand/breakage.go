package ondemand

import (
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// Report takes the card's transmit report on a unicast frame (§6.10).
func (n *Node) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	n.enter(now, out)
	if outcome == proto.Acked {
		n.link(to).confirm()
	}
	if outcome != proto.Failed {
		return
	}
	f, err := routed.Parse(frame)
	if err != nil {
		return
	}
	if m := &n.received; f.Type == TypeMessage && m.Parse(f.Body) == nil {
		if m.Kind == Reply {
			n.link(to).blacklistedUntil = now.Add(blacklistTimeout)
		}
		n.BreakLink(to, m)
		return
	}
	n.BreakLink(to, nil)
	if d, err := routed.ParseData(f.Body); f.Type == routed.TypeData && err == nil {
		d.HopLimit++ // it never crossed that link
		n.Dispatch(&d, 0)
	}
}

// DistrustCard has the node rely on hellos and acknowledged replies from now on (§6.10).
func (n *Node) DistrustCard() { n.Config.LinkAcks = false }

// BreakLink ends the routes through a neighbour (§6.11, case i). Those that are busy and short
// are repaired when their next packet comes, and the precursors of the rest are told now.
// If a message to the neighbour failed, that is m.
func (n *Node) BreakLink(neighbor proto.ID, m *Message) {
	var lost []*Route
	broken := false
	for _, r := range n.table.all {
		if r.Next != neighbor || n.age(r) || !r.Valid {
			continue
		}
		broken = true
		r.invalidate(n.Now)
		if r.repairable = n.Params.LocalRepair && r.Hops <= maxRepairTTL && n.Now < r.busyUntil; !r.repairable {
			lost = append(lost, r)
		}
	}
	if broken {
		n.counts.breaks++
	}
	n.sendError(0, lost...)
	if n.Hooks.LinkLost != nil {
		n.Hooks.LinkLost(neighbor, m)
	}
}

// repair returns the search that mends r for the packet d (§6.12), or nil if there are too many.
func (n *Node) repair(r *Route, d *routed.Data) *Search {
	target := proto.Address{ID: r.Destination}
	if s := n.searches.find(target); s != nil {
		return s
	}
	s := n.Seek(target)
	if s != nil {
		n.counts.repairs++
		s.Repair, s.ttl = true, min(max(r.Hops, (routed.MaxHops-d.HopLimit)/2)+localAddTTL, NetDiameter-1)
	}
	return s
}

// failRepair tells the precursors. Only this node's own packets, if any, wait for a wider search.
func (n *Node) failRepair(s *Search) {
	if r := n.Entry(s.Target.ID); r != nil {
		r.repairable = false
		n.sendError(0, r)
	}
	for _, h := range n.Abandon(s) {
		if h.Source == n.Config.ID {
			n.Hold(n.Seek(s.Target), h.Data)
		} else {
			h.Drop(proto.LinkFailed, n.Out)
		}
	}
}

// refuse drops another node's packet for which there is no valid route (§6.11, case ii).
func (n *Node) refuse(d *routed.Data, from proto.ID) {
	if from == 0 {
		d.Drop(proto.LinkFailed, n.Out)
	} else {
		d.Drop(proto.Unreachable, n.Out)
	}
	n.ReportNoRoute(d.Destination, from)
}

// ReportNoRoute tells the precursors, and a neighbour unless that is zero, that there is no valid route to a destination.
func (n *Node) ReportNoRoute(destination, neighbor proto.ID) {
	r := n.Entry(destination)
	if r == nil {
		n.requireDestinationReplies()
		r = &Route{Destination: destination}
	}
	r.AddPrecursor(neighbor)
	r.Expires = n.Now // its sequence number must outlast the routes that lead here
	n.sendError(0, r)
}

// receiveError ends the routes that lead through its sender (§6.11, case iii).
func (n *Node) receiveError(m *Message, from proto.ID) {
	var lost []*Route
	for _, u := range m.Lost {
		r := n.Route(u.ID)
		if r == nil || r.Next != from {
			continue
		}
		lost = append(lost, r)
		if m.Flags&NoDelete != 0 {
			continue
		}
		r.invalidate(n.Now)
		if u.Seq != 0 && (!r.known || u.Seq.After(r.Seq)) { // copying an older number would allow a loop
			r.Seq, r.known = u.Seq, true
		}
	}
	n.sendError(m.Flags&NoDelete, lost...)
}

// sendError sends an Error about routes to their precursors.
func (n *Node) sendError(flags uint8, routes ...*Route) {
	routes = slices.DeleteFunc(routes, func(r *Route) bool { return r.precursor == 0 })
	for batch := range slices.Chunk(routes, maxLost) {
		if !n.limits.errors.Take(n.Now) {
			n.Out.Drop(proto.RateLimit, nil)
			return
		}
		m, to := Message{Kind: Error, Flags: flags, TTL: 1}, batch[0].precursor
		for _, r := range batch {
			m.Lost = append(m.Lost, Unreachable{r.Destination, r.Seq})
			if r.precursor != to {
				to = proto.Broadcast
			}
			if flags&NoDelete == 0 {
				r.precursor = 0
			}
		}
		n.Transmit(to, &m)
	}
}
