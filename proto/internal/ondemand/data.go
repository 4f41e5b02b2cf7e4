package ondemand

import (
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/proto"
)

// The flags of a data packet, which each sender sets anew. The rest are for protocols built on this one.
const (
	wantsHellos = 1 << iota // the sender cannot rely on its card's reports
	leadsBack               // the sender has a valid route to the source, or is the source
)

// busyTime is how long after its last packet a route is worth repairing.
const busyTime = 3 * time.Second

// Send takes a packet from an application.
func (n *Node) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	n.enter(now, out)
	n.packetID++
	d, err := routed.NewData(p, n.Config.ID, n.packetID)
	out.Accepted = proto.Handle{Source: n.Config.ID, Number: uint64(n.packetID)}
	if err != nil {
		n.Drop(err, &routed.Data{Source: n.Config.ID, Sequence: n.packetID, Payload: p.Payload})
		return
	}
	if d.Destination == 0 {
		d.Destination = n.resolveNow(p.To, p.Service)
	}
	switch d.Destination {
	case 0:
		n.Hold(n.Seek(p.To), d)
	case n.Config.ID:
		out.Deliver(d.Packet())
	case proto.Broadcast:
		n.flood(&d)
	default:
		n.Dispatch(&d, 0)
	}
}

// resolveNow returns the node that a packet for an IP address can go to at once, or zero.
func (n *Node) resolveNow(to proto.Address, service proto.Service) proto.ID {
	if claim, ok := n.Claim(to.IP); ok && claim == ownAddress {
		return n.Config.ID
	}
	id, age := n.ResolveFor(to, service)
	if age >= NameLifetime || n.Route(id) == nil {
		return 0
	}
	if age >= NameRefresh {
		n.Seek(to)
	}
	return id
}

func (n *Node) receiveData(f routed.Frame) error {
	d, err := routed.ParseData(f.Body)
	if err != nil {
		return err
	}
	if (d.Destination == proto.Broadcast) != (f.To == proto.Broadcast) {
		return proto.BadField
	}
	n.hear(f.From)
	if d.Destination == proto.Broadcast {
		if d.Source != n.Config.ID && n.Deliver(&d) { // duplicates are normal in a flood, and are not counted as drops
			n.flood(&d)
		}
		return nil
	}
	if d.Flags&wantsHellos != 0 {
		n.links.helloUntil = n.Now.Add(max(n.Params.ActiveRouteTimeout, n.Params.HelloLifetime()))
	}
	// §6.2 keeps the reverse route alive whatever it is, and so keeps routes that lead nowhere.
	if back := n.Route(d.Source); back != nil && back.Next == f.From && d.Flags&leadsBack != 0 {
		back.keepUntil(n.Now.Add(n.Params.ActiveRouteTimeout))
	}
	if d.Destination != n.Config.ID {
		n.Dispatch(&d, f.From)
	} else if !n.diverted(&d, f.From) && !n.Deliver(&d) {
		n.Out.Drop(proto.Duplicate, nil)
	}
	return nil
}

// Deliver hands a packet to an application, unless it has had it before.
func (n *Node) Deliver(d *routed.Data) bool {
	if !n.isNew(&n.packets, serial{d.Source, d.Sequence}) {
		return false
	}
	if d.Service == proto.IP {
		n.learnSender(d.Payload, d.Source)
	}
	n.Out.Deliver(d.Packet())
	return true
}

// Dispatch moves a packet one hop toward its destination, or keeps it while a route is sought.
// It came from a neighbour, or from zero.
func (n *Node) Dispatch(d *routed.Data, from proto.ID) {
	if n.diverted(d, from) {
		return
	}
	r := n.Entry(d.Destination)
	if r != nil {
		r.AddPrecursor(from)
	}
	switch {
	case r != nil && r.Valid:
		n.Forward(d, r)
	case d.Source == n.Config.ID:
		n.Hold(n.Seek(proto.Address{ID: d.Destination}), *d)
	case r != nil && r.repairable && n.Now < r.busyUntil:
		n.Hold(n.repair(r, d), *d)
	default:
		n.refuse(d, from)
	}
}

func (n *Node) diverted(d *routed.Data, from proto.ID) bool {
	return n.Hooks.Packet != nil && n.Hooks.Packet(*d, from)
}

// Forward sends a packet along a valid route, and keeps that alive (§6.2).
func (n *Node) Forward(d *routed.Data, r *Route) {
	d.Flags &^= wantsHellos | leadsBack
	next := n.link(r.Next)
	needsHello := !n.Config.LinkAcks || n.Now.Sub(next.heardAt) > txstatus.StationLifetime // the card forgets a station that stays silent
	if needsHello {
		d.Flags |= wantsHellos
	}
	if d.Source == n.Config.ID || n.Route(d.Source) != nil {
		d.Flags |= leadsBack
	}
	f, err := n.Sender.Frame(r.Next, *d)
	if err != nil { // no route is this long, so it must have been damaged by a restart
		n.Drop(err, d)
		r.invalidate(n.Now)
		n.sendError(0, r)
		return
	}
	r.keepUntil(n.Now.Add(n.Params.ActiveRouteTimeout))
	r.busyUntil = n.Now.Add(busyTime)
	if needsHello {
		f.AnswerWithin = next.timeout
		n.awaitHello(r.Next)
	}
	n.emit(f)
}

// flood sends a packet to all neighbours, each of which does the same once.
func (n *Node) flood(d *routed.Data) {
	if n.diverted(d, 0) {
		return
	}
	f, err := n.Sender.Frame(proto.Broadcast, *d)
	switch own := d.Source == n.Config.ID; {
	case err != nil:
		n.Drop(err, d)
	case own && n.limits.ownFloods.Take(n.Now):
		n.emit(f)
	case !own && n.limits.relayedFloods.Take(n.Now):
		n.emitSoon(f)
	default:
		d.Drop(proto.RateLimit, n.Out)
	}
}
