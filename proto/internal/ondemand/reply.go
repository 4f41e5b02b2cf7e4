package ondemand

import (
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// receiveReply takes the route that a reply offers, and passes the news toward its originator (§6.7).
func (n *Node) receiveReply(m *Message, from proto.ID) {
	if m.Flags&AckRequired != 0 {
		n.Transmit(from, &Message{Kind: ReplyAck, TTL: 1})
	}
	n.LearnNeighbor(from, n.Params.HelloLifetime())
	r, taken := n.Learn(Offer{
		Destination: m.Destination, Via: from, Seq: m.DestinationSeq, Hops: m.Hops + 1,
		Lifetime: min(m.Lifetime, n.Params.myRouteTimeout()),
	})
	if r == nil {
		return
	}
	if m.Originator == n.Config.ID {
		n.LearnName(m.Name, m.Destination, m.Claim)
		return
	}
	if !r.advertisable {
		n.requestNewerSeq(r, from)
		return
	}
	// The RFC drops a reply that teaches this node nothing, though the originator still waits for it.
	repeated := r.repliedTo == m.Originator && n.Now.Sub(r.repliedAt) < RingTraversalTime(ttlStart)
	if back := n.Route(m.Originator); back != nil && m.TTL > 1 && (taken || !repeated || m.Name.IsValid()) {
		n.offer(r, back, m)
	}
}

// offer sends the route r along the route back, as the reply m.
func (n *Node) offer(r, back *Route, m *Message) {
	if r.Hops >= routed.MaxHops { // no packet could follow it from farther away
		return
	}
	m.Destination, m.DestinationSeq, m.Hops, m.Lifetime = r.Destination, r.Seq, r.Hops, r.Expires.Sub(n.Now)
	r.repliedTo, r.repliedAt = m.Originator, n.Now
	r.AddPrecursor(back.Next)
	back.AddPrecursor(r.Next)
	n.SendReply(m, back)
}

// SendReply sends m, as a reply, one hop along a route. Its TTL is zero if it starts here.
func (n *Node) SendReply(m *Message, back *Route) {
	if m.TTL == 0 {
		m.TTL = 2 * NetDiameter
	}
	m.Kind, m.Flags = Reply, 0
	m.TTL--
	back.keepUntil(n.Now.Add(n.Params.ActiveRouteTimeout))
	if n.Config.LinkAcks {
		n.Transmit(back.Next, m)
		return
	}
	m.Flags = AckRequired
	f := n.encode(back.Next, m)
	n.awaitAck(f)
	n.emit(f)
}
