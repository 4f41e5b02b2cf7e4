package krp

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

const (
	maxGateways = 32

	// A beacon waits up to this long for its relay. The paper's time is the first, and lets all
	// of a gateway's neighbours contend at once.
	burstDelay, spreadDelay = 5 * time.Millisecond, 250 * time.Millisecond
)

// A gatewayEntry is an entry of the gateway list (§IV-B). The route itself is in the routing table.
type gatewayEntry struct {
	id      proto.ID
	expires proto.Time
	replied bool // the gateway has been told of this host

	beacon   beacon // the latest, as it is to be relayed
	beaconAt proto.Time
	copies   int // of it, heard so far

	relayAt, replyAt proto.Time // or Never
}

// list returns a gateway's entry, and extends its life. In a full list it replaces the one that would expire first.
func (h *host) list(id proto.ID, interval time.Duration) *gatewayEntry {
	i := slices.IndexFunc(h.gateways, func(g *gatewayEntry) bool { return g.id == id })
	if i < 0 {
		if len(h.gateways) == maxGateways {
			oldest := slices.MinFunc(h.gateways, func(a, b *gatewayEntry) int { return int(a.expires.Sub(b.expires).Milliseconds()) })
			h.gateways = slices.DeleteFunc(h.gateways, func(g *gatewayEntry) bool { return g == oldest })
		}
		i, h.gateways = len(h.gateways), append(h.gateways, &gatewayEntry{id: id, relayAt: proto.Never, replyAt: proto.Never})
	}
	g := h.gateways[i]
	g.expires = max(g.expires, h.Now.Add(h.lifetime(interval)))
	h.recheck, h.noGatewayUntil, h.Params.LocalRepair = true, 0, false
	return g
}

// lifetime is how long a gateway with that beacon interval may be silent.
func (n *node) lifetime(interval time.Duration) time.Duration {
	return time.Duration(n.settings.beaconLoss) * interval
}

// nearest returns the shortest route to a gateway, and of those the freshest, or nil.
// It passes over the routes through one neighbour.
func (h *host) nearest(except proto.ID) (best *ondemand.Route) {
	var expires proto.Time
	for _, g := range h.gateways {
		r := h.Route(g.id)
		if h.local(r) && r.Next != except && (best == nil || r.Hops < best.Hops || r.Hops == best.Hops && g.expires > expires) {
			best, expires = r, g.expires
		}
	}
	return best
}

// receiveBeacon takes the route that a beacon offers, and plans its relay and its reply (§IV-D).
func (h *host) receiveBeacon(f routed.Frame) error {
	if f.Type != typeBeacon {
		return proto.BadType
	}
	b, err := parseBeacon(f.Body)
	if err != nil {
		return err
	}
	if b.gateway == h.Config.ID || (b.hops == 0) != (b.gateway == f.From) {
		return proto.BadField
	}
	b.hops, b.ttl = b.hops+1, b.ttl-1
	h.Hear(f.From, h.Params.HelloLifetime())
	h.Learn(ondemand.Offer{Destination: b.gateway, Via: f.From, Seq: b.seq, Hops: b.hops, Lifetime: h.lifetime(b.interval)})

	// A number that goes back after a pause is that of a gateway that has restarted.
	g := h.list(b.gateway, b.interval)
	if g.copies > 0 && !b.seq.After(g.beacon.seq) && h.Now.Sub(g.beaconAt) < b.interval/2 {
		g.copies++
		if b.seq == g.beacon.seq && b.hops < g.beacon.hops { // this one reaches farther
			h.planRelay(g, b)
		}
		return nil
	}
	g.beaconAt, g.copies = h.Now, 1
	h.planRelay(g, b)
	if !g.replied || h.Now < h.remoteUntil {
		g.replyAt = h.Now
		if h.settings.spread {
			g.replyAt = h.Now.Add(h.Jitter(b.interval / 4))
		}
	}
	return nil
}

func (h *host) planRelay(g *gatewayEntry, b beacon) {
	delay := burstDelay
	if h.settings.spread {
		delay = min(spreadDelay, b.interval/(4*time.Duration(b.hops+b.ttl)))
	}
	if g.beacon = b; b.ttl > 0 {
		g.relayAt = min(g.relayAt, h.Now.Add(h.Jitter(delay)))
	}
}

// serveGateways relays the beacons and sends the replies that are due, and forgets silent gateways.
func (h *host) serveGateways() {
	for _, g := range h.gateways {
		if g.relayAt <= h.Now {
			h.relay(g)
		}
		if g.replyAt <= h.Now {
			h.reply(g)
		}
	}
	h.gateways = slices.DeleteFunc(h.gateways, func(g *gatewayEntry) bool { return g.expires <= h.Now })
	h.Params.LocalRepair = h.settings.beyondK && len(h.gateways) == 0 // without a gateway, the host must repair routes itself
}

// relay passes a beacon on, unless enough neighbours have.
func (h *host) relay(g *gatewayEntry) {
	g.relayAt = proto.Never
	switch r := h.Route(g.id); {
	case r == nil || r.Hops > g.beacon.hops || g.beacon.ttl == 0: // the beacon would offer a route that this host lacks
	case g.copies >= h.settings.beaconCopies:
		h.counts.suppressed++
	default:
		h.counts.relayed++
		h.broadcast(typeBeacon, proto.Radio, g.beacon.append)
	}
}

// reply tells a gateway of this host, and of its first IP address, which may spare a page.
func (h *host) reply(g *gatewayEntry) {
	g.replyAt = proto.Never
	back := h.Route(g.id)
	if back == nil {
		return
	}
	m := ondemand.Message{Lifetime: h.lifetime(g.beacon.interval)}
	if len(h.Config.Addresses) > 0 {
		m.Name = h.Config.Addresses[0]
		m.Claim, _ = h.Claim(m.Name)
	}
	g.replied = true
	h.announce(&m, back)
}
