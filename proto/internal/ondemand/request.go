package ondemand

import (
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// NewRequest returns this node's next request for a destination (§6.3).
func (n *Node) NewRequest(destination proto.ID, ttl uint8) Message {
	n.Seq++
	n.requestID++
	m := Message{
		Kind: Request, Flags: Gratuitous | UnknownSeq, TTL: ttl, RequestID: n.requestID,
		Destination: destination, Originator: n.Config.ID, OriginatorSeq: n.Seq,
	}
	if n.Params.DestinationOnly || destination == 0 {
		m.Flags |= DestinationOnly
	}
	n.RequireSeq(&m)
	return m
}

// RequireSeq makes a request ask for a route that this node will accept (§6.5).
func (n *Node) RequireSeq(m *Message) {
	if r := n.Entry(m.Destination); r != nil && r.known && (m.Flags&UnknownSeq != 0 || r.Seq.After(m.DestinationSeq)) {
		m.Flags &^= UnknownSeq
		m.DestinationSeq = r.Seq
	}
	if n.Now < n.table.destinationOnlyUntil {
		m.Flags |= DestinationOnly
	}
}

// receiveRequest answers the first copy of a request, or passes it on (§6.5).
func (n *Node) receiveRequest(m *Message, f routed.Frame) {
	if !n.FirstCopy(m) {
		return
	}
	back := n.TakeRequest(m, f.From)
	if back == nil || n.AnswerForSelf(m, back) || n.AnswerFromTable(m, back) || !n.PrepareRelay(m) {
		return
	}
	if f.To == proto.Broadcast {
		n.BroadcastSoon(m)
	} else if r := n.Route(m.Destination); r != nil { // a unicast from requestNewerSeq
		n.Transmit(r.Next, m)
	}
}

// FirstCopy reports whether a request is another node's and has not been here before.
func (n *Node) FirstCopy(m *Message) bool {
	return m.Originator != n.Config.ID && n.isNew(&n.requests, serial{m.Originator, m.RequestID})
}

// TakeRequest counts the last link in m, and returns the reverse route, or nil if there can be none.
func (n *Node) TakeRequest(m *Message, from proto.ID) *Route {
	m.Hops++
	n.LearnNeighbor(from, n.Params.HelloLifetime())
	lifetime := 2*netTraversalTime - 2*time.Duration(m.Hops)*nodeTraversalTime
	back, _ := n.Learn(Offer{Destination: m.Originator, Via: from, Seq: m.OriginatorSeq, Hops: m.Hops, Lifetime: lifetime})
	return back
}

// PrepareRelay readies a request for its next link, and reports whether it may go on.
func (n *Node) PrepareRelay(m *Message) bool {
	if m.TTL <= 1 || m.Hops >= routed.MaxHops {
		return false
	}
	if !n.limits.relayedRequests.Take(n.Now) {
		n.Out.Drop(proto.RateLimit, nil)
		return false
	}
	m.TTL--
	n.RequireSeq(m)
	return true
}

// AnswerForSelf replies if the request seeks this node, and reports whether it did (§6.6.1).
func (n *Node) AnswerForSelf(m *Message, back *Route) bool {
	claim, claimed := n.Claim(m.Name)
	claimed = claimed && claim >= m.Claim
	byID := m.Destination == n.Config.ID
	if !byID && (!claimed || claim != ownAddress && m.Destination != 0) { // no gateway takes over from one that may be alive
		return false
	}
	if !byID || m.Flags&DestinationOnly != 0 { // some node on the way could not say what it would accept
		n.Seq++
	}
	if byID && m.Flags&UnknownSeq == 0 && m.DestinationSeq.After(n.Seq) {
		n.Seq = m.DestinationSeq
	}
	reply := Message{
		Destination: n.Config.ID, DestinationSeq: n.Seq, Originator: m.Originator, Lifetime: n.Params.myRouteTimeout(),
	}
	if claimed {
		reply.Name, reply.Claim = m.Name, claim
	}
	n.SendReply(&reply, back)
	return true
}

// AnswerFromTable replies if this node has a route that is fresh enough, and reports whether it did (§6.6.2).
func (n *Node) AnswerFromTable(m *Message, back *Route) bool {
	r := n.Route(m.Destination)
	if r == nil || !r.advertisable || r.Next == back.Next || m.Flags&DestinationOnly != 0 ||
		m.Flags&UnknownSeq == 0 && m.DestinationSeq.After(r.Seq) {
		return false
	}
	n.offer(r, back, &Message{Originator: m.Originator})
	if m.Flags&Gratuitous != 0 && back.advertisable {
		n.offer(back, r, &Message{Originator: m.Destination})
	}
	return true
}

// requestNewerSeq handles an offer that is older than our invalid entry, as after the destination's
// restart. It sends the destination a unicast request with the sequence number that it must reach (§6.13).
func (n *Node) requestNewerSeq(r *Route, via proto.ID) {
	if r.repliedTo == r.Destination && n.Now.Sub(r.repliedAt) < RingTraversalTime(ttlStart) || !n.limits.ownRequests.Take(n.Now) {
		return
	}
	r.repliedTo, r.repliedAt = r.Destination, n.Now
	m := n.NewRequest(r.Destination, NetDiameter)
	m.Flags |= DestinationOnly
	n.Transmit(via, &m)
}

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
