package krp

import (
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/ondemand"
)

// A gateway is a node on the backbone.
type gateway struct {
	node
	board board
	zone  map[proto.ID]*member

	beaconAt                    proto.Time // zero until the first Tick
	postAt, postAllAt, postedAt proto.Time
	recheck                     bool // a posting or a name has come, which may end a search

	paged     bounded.Memory[proto.Address, proto.Time] // when each was last sought for a page
	names     bounded.Memory[proto.Address, uint8]      // the claim by which each node has each address
	referrals []question
	requests  bounded.Bucket // pages and repairs

	counts struct{ pages, repairs, handOvers, carried int }
}

func newGateway(n node) *gateway {
	g := &gateway{
		node: n, board: board{}, zone: map[proto.ID]*member{},
		paged:    bounded.NewMemory[proto.Address, proto.Time](maxPaged, n.roundTrip()),
		names:    bounded.NewMemory[proto.Address, uint8](maxBoard, ondemand.NameRefresh),
		requests: bounded.Bucket{PerSecond: 20, Burst: 40},
	}
	g.Hooks = ondemand.Hooks{
		Frame: g.receiveFrame, Message: g.receiveMessage, Ask: g.ask, Packet: g.routePacket,
		LinkLost: func(proto.ID, *ondemand.Message) { g.publish() },
	}
	return g
}

func (g *gateway) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	g.send(now, p, out, g.posted)
}

func (g *gateway) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	g.Node.Receive(now, from, frame, out)
	if g.postAt <= now {
		g.publish()
	}
	if g.recheck {
		g.recheck = false
		g.answerReferrals()
		for _, s := range g.Searches() {
			g.handOver(s)
		}
	}
}

func (g *gateway) Tick(now proto.Time, out *proto.Output) {
	g.Node.Tick(now, out)
	if g.postAt <= now {
		g.publish()
	}
	if g.beaconAt <= now {
		g.sendBeacon()
	}
}

func (g *gateway) Deadline() proto.Time { return min(g.Node.Deadline(), g.postAt, g.beaconAt) }

// sendBeacon keeps gateways that start together out of step: the second beacon comes at any time
// within an interval, and each later one up to a tenth early.
func (g *gateway) sendBeacon() {
	var early time.Duration
	switch {
	case !g.settings.spread:
	case g.beaconAt == 0:
		early = g.Jitter(g.interval())
	default:
		early = g.Jitter(g.interval() / 10)
	}
	g.beaconAt = g.Now.Add(g.interval() - early)
	g.Seq++
	b := beacon{gateway: g.Config.ID, seq: g.Seq, ttl: uint8(g.settings.k), interval: g.interval()}
	g.broadcast(typeBeacon, proto.Radio, b.append)
}

// posted reports whether another gateway has a route to a node.
func (g *gateway) posted(id proto.ID) bool { return g.board.best(g.Now, id, 0).hops < underRepair }

func (g *gateway) receiveFrame(f routed.Frame) error {
	switch f.Type {
	case typeBeacon: // ignored: gateways reach each other over the backbone
		_, err := parseBeacon(f.Body)
		return err
	case typePost:
		return g.receivePostings(f)
	case typePage, typeName:
		return g.receiveSubject(f)
	}
	return proto.BadType
}

func (g *gateway) receivePostings(f routed.Frame) error {
	postings, err := parsePostings(f.Body)
	for _, p := range postings {
		if p.node != g.Config.ID && !g.board.add(g.Now, f.From, p) {
			err = proto.TableFull
		}
		g.recheck = true
	}
	return err
}

func (g *gateway) receiveMessage(m *ondemand.Message, from proto.ID) bool {
	e, err := parseExtra(m.Extra)
	if err != nil {
		g.Drop(err, nil)
		return true
	}
	g.postAt = min(g.postAt, g.postedAt.Add(postGap))
	switch request := m.Kind == ondemand.Request; {
	case request && len(e.nodes) > 0:
		g.answerRepair(m, e.nodes, from)
	case request && (m.Destination == allGateways || m.Destination == g.Config.ID && e.flags&referral != 0):
		g.answerHost(m, from)
	case m.Kind == ondemand.Reply && m.Originator == g.Config.ID && m.Name.IsValid():
		g.postName(subject{proto.Address{ID: m.Destination, IP: m.Name}, m.Claim})
		return false
	default:
		return false
	}
	return true
}

// answerHost takes a request for any gateway (§IV-E), or for the owner of an IP address.
func (g *gateway) answerHost(m *ondemand.Message, from proto.ID) {
	if !g.FirstCopy(m) {
		return
	}
	switch back := g.TakeRequest(m, from); {
	case back == nil:
	case m.Name.IsValid():
		g.refer(question{m.Originator, m.Name, g.Now})
	default:
		g.announce(&ondemand.Message{Lifetime: g.lifetime(g.interval()), Extra: extra{flags: byGateway}.append(nil)}, back)
	}
}

// routePacket sends a packet into this zone or to the gateway that is nearer to its destination, or
// keeps it while that is sought. One that the backbone brought stays here if it can.
func (g *gateway) routePacket(d routed.Data, from proto.ID) bool {
	switch d.Destination {
	case g.Config.ID:
		return false
	case proto.Broadcast:
		if d.Flags&remote == 0 {
			g.sendOnBackbone(d, proto.Broadcast)
		}
		return false
	}
	r, other := g.Route(d.Destination), g.board.best(g.Now, d.Destination, from)
	passing := d.Flags&upward == 0 && d.Source != g.Config.ID // directly, or from the backbone
	if passing && d.Flags&remote == 0 {
		if r != nil {
			return false
		}
		g.ReportNoRoute(d.Destination, from)
	}
	d.Flags = d.Flags&^upward | remote
	m := g.zone[d.Destination]
	switch {
	case r != nil && (passing || r.Hops <= other.hops):
		if m != nil {
			m.busyUntil = g.Now.Add(busyTime)
		}
		g.Forward(&d, r)
	case other.hops < underRepair, other.hops == underRepair && !passing && m == nil:
		if passing {
			g.counts.handOvers++
		}
		g.sendOnBackbone(d, other.gateway)
	default:
		g.hold(d)
	}
	return true
}

// handOver ends a search if another gateway has its target, and reports whether it did (§IV-F).
func (g *gateway) handOver(s *ondemand.Search) bool {
	id := g.named(s.Target, s.Service())
	if !g.posted(id) {
		return false
	}
	for _, held := range g.Release(s) {
		g.counts.handOvers++
		g.sendOnBackbone(held.Data, g.board.best(g.Now, id, 0).gateway)
	}
	return true
}

// sendOnBackbone sends a packet over the backbone, which counts as one hop.
func (g *gateway) sendOnBackbone(d routed.Data, to proto.ID) {
	d.Flags = remote
	f, err := g.Sender.Frame(to, d)
	if err != nil {
		g.Drop(err, &d)
		return
	}
	g.counts.carried++
	f.Path = proto.Backbone
	g.Out.Transmit(f)
}
