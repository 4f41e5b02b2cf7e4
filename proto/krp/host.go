package krp

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const (
	// A connection stays remote for remoteLifetime after its last packet.
	remoteLifetime = 10 * time.Second
	maxRemotes     = 1024

	// noGatewayTime is how long a host that has found no gateway does not ask for one again.
	noGatewayTime = 30 * time.Second

	// maxDetour is how many times k hops a packet may have gone, and still be sent back to a gateway.
	maxDetour = 8
)

// A host is a mobile node.
type host struct {
	node
	gateways       []*gatewayEntry                      // the gateway list
	remotes        bounded.Memory[proto.ID, proto.Time] // when each was last reached through a gateway
	remoteUntil    proto.Time                           // the host is an end of a remote connection
	noGatewayUntil proto.Time
	askedUntil     proto.Time // a request to all gateways is under way
	recheck        bool       // a gateway or a name has been heard of, which may end a search
	warnings       bounded.Bucket

	counts struct{ relayed, suppressed, returned int }
}

func newHost(n node) *host {
	h := &host{
		node: n, remotes: bounded.NewMemory[proto.ID, proto.Time](maxRemotes, remoteLifetime),
		warnings: bounded.Bucket{PerSecond: 10, Burst: 10},
	}
	h.Hooks = ondemand.Hooks{Frame: h.receiveBeacon, Message: h.receiveMessage, Ask: h.ask, Packet: h.routePacket}
	return h
}

func (h *host) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	h.send(now, p, out, h.isRemote)
}

func (h *host) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	h.Node.Receive(now, from, frame, out)
	if h.recheck {
		h.recheck = false
		for _, s := range h.Searches() {
			if s.Attempts > 1 || h.isRemote(h.named(s.Target, s.Service())) {
				h.goRemote(s)
			}
		}
	}
}

func (h *host) Tick(now proto.Time, out *proto.Output) {
	h.Node.Tick(now, out)
	h.serveGateways()
}

func (h *host) Deadline() proto.Time {
	deadline := h.Node.Deadline()
	for _, g := range h.gateways {
		deadline = min(deadline, g.relayAt, g.replyAt, g.expires)
	}
	return deadline
}

func (h *host) isRemote(id proto.ID) bool { return within(&h.remotes, id, h.Now, remoteLifetime) }

// keepRemote notes a packet between this host and another by way of a gateway.
func (h *host) keepRemote(id proto.ID) {
	h.remotes.Put(h.Now, id, h.Now)
	h.remoteUntil = h.Now.Add(remoteLifetime)
}

func (h *host) receiveMessage(m *ondemand.Message, from proto.ID) bool {
	e, err := parseExtra(m.Extra)
	switch {
	case err != nil:
		h.Drop(err, nil)
		return true
	case e.flags&byGateway == 0:
	case m.Kind == ondemand.Request:
		if h.list(m.Originator, h.interval()); len(e.nodes) > 0 {
			h.answerRepair(m, e.nodes, from)
			return true
		}
	case m.Kind == ondemand.Reply:
		if h.list(m.Destination, h.interval()); len(e.nodes) > 0 && m.Originator == h.Config.ID {
			h.LearnName(m.Name, e.nodes[0].ID, m.Claim)
			h.remotes.Put(h.Now, e.nodes[0].ID, h.Now)
			m.Name = netip.Addr{} // it is not the gateway's own
		}
	}
	return false
}

// routePacket sends a packet toward a gateway if that is its way, and leaves a direct one to AODV (§IV-E).
func (h *host) routePacket(d routed.Data, from proto.ID) bool {
	own := d.Source == h.Config.ID
	switch {
	case d.Destination == proto.Broadcast:
		return false
	case d.Destination == h.Config.ID:
		if d.Flags&remote != 0 {
			h.keepRemote(d.Source)
		}
		return false
	case d.Flags&upward != 0:
		h.sendToGateway(d, from)
	case h.Route(d.Destination) != nil:
		return false
	case own && from == 0 && h.isRemote(d.Destination):
		h.sendToGateway(d, 0)
	case own || len(h.gateways) == 0 || routed.MaxHops-int(d.HopLimit) > maxDetour*h.settings.k:
		return false
	default: // recovery is a gateway's job (§IV-F), and it can save this packet too
		h.counts.returned++
		h.ReportNoRoute(d.Destination, from)
		h.sendToGateway(d, 0)
	}
	return true
}

// sendToGateway moves a packet one hop toward the nearest gateway, but not back to where it came from.
func (h *host) sendToGateway(d routed.Data, from proto.ID) {
	r := h.nearest(from)
	if from != 0 && (r == nil || int(r.Hops) >= h.settings.k) {
		h.warn(from)
	}
	if r == nil {
		h.remotes.Put(h.Now, d.Destination, h.Now)
		h.hold(d)
		return
	}
	if d.Source == h.Config.ID {
		h.keepRemote(d.Destination)
	}
	d.Flags |= upward
	r.AddPrecursor(from)
	h.Forward(&d, r)
}

// warn tells a neighbour that no gateway is within its k hops by way of this host.
func (h *host) warn(neighbor proto.ID) {
	m := ondemand.Message{Kind: ondemand.Error, TTL: 1}
	for _, g := range h.gateways {
		m.Lost = append(m.Lost, ondemand.Unreachable{ID: g.id})
	}
	if len(m.Lost) > 0 && h.warnings.Take(h.Now) {
		h.Transmit(neighbor, &m)
	}
}

// goRemote ends a search by sending its packets to a gateway, and reports whether it could.
func (h *host) goRemote(s *ondemand.Search) bool {
	id := h.named(s.Target, s.Service())
	if id == 0 || s.Repair || h.nearest(0) == nil {
		return false
	}
	for _, held := range h.Release(s) {
		h.sendToGateway(held.Data, 0)
	}
	return true
}

// ask takes a search through the phases of §IV-E: the destination within k hops, a gateway that
// is known, and any gateway. An IP address must first be turned into an ID, which a gateway does.
func (h *host) ask(s *ondemand.Search, m *ondemand.Message) bool {
	last, _ := h.Resolve(s.Target)
	gateway, direct := h.nearest(0), s.Attempts == 0 && !h.isRemote(last)
	if gateway == nil && h.settings.beyondK && s.Attempts > h.settings.discoveryAttempts {
		h.noGatewayUntil = h.Now.Add(noGatewayTime)
	}
	if s.Repair || gateway == nil && h.Now < h.noGatewayUntil {
		return false
	}
	s.Wait = h.roundTrip() << min(s.Attempts, 3)
	switch {
	case direct, gateway == nil && s.Attempts == h.settings.discoveryAttempts+1:
		h.request(m, extra{})
	case h.goRemote(s):
	case gateway != nil && s.Attempts <= h.settings.discoveryAttempts+h.settings.pageAttempts:
		h.requestOf(gateway.Destination, m.Name, extra{flags: referral})
	case gateway != nil:
		h.giveUp(s, proto.NotFound)
	case s.Attempts > h.settings.discoveryAttempts:
		h.giveUp(s, proto.Unreachable)
	case h.Now >= h.askedUntil:
		h.askedUntil = h.Now.Add(h.roundTrip())
		h.requestOf(allGateways, netip.Addr{}, extra{})
	}
	return true
}

func (h *host) requestOf(id proto.ID, name netip.Addr, e extra) {
	m := h.NewRequest(id, 0)
	m.Name = name
	h.request(&m, e)
}
