// Package krp is the k-hop Routing Protocol of List and Vaidya: AODV within k hops, and beyond
// that, gateways that share a wired backbone. It needs no position and does no I/O.
// A § in a comment is a section of their paper, and docs/reference/krp.md lists where we depart from it.
package krp

import (
	"cmp"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/ondemand"
	"github.com/kimononet/kimono/proto/internal/option"
)

const (
	maxK            = 8
	defaultInterval = 10 * time.Second

	// hopTime is the most that a request and its reply are expected to spend on each hop between them.
	hopTime = 80 * time.Millisecond
)

// The flags of a data packet.
const (
	upward = 1 << (2 + iota) // it is on its way to the nearest gateway
	remote                   // a gateway has taken charge of it
)

// settings has the paper's parameters, under its names.
type settings struct {
	ondemand.Params
	k                 int
	beaconLoss        int
	beaconCopies      int // so many copies of a beacon, heard while it waits, cancel its relay
	discoveryAttempts int
	repairAttempts    int
	pageAttempts      int
	spread            bool // beacons and their replies are spread over time
	beyondK           bool // a host that finds no gateway searches as AODV does
}

func (s *settings) options() option.Set {
	set := s.Options()
	delete(set, "local-repair")
	set["k"] = option.Int(&s.k, 1, maxK)
	set["beacon-loss"] = option.Int(&s.beaconLoss, 2, 10)
	set["beacon-copies"] = option.Int(&s.beaconCopies, 2, 100)
	set["discovery-attempts"] = option.Int(&s.discoveryAttempts, 1, 4)
	set["repair-attempts"] = option.Int(&s.repairAttempts, 0, 4)
	set["page-attempts"] = option.Int(&s.pageAttempts, 1, 4)
	set["spread"] = option.Switch(&s.spread)
	set["beyond-k"] = option.Switch(&s.beyondK)
	return set
}

// Options lists the names that New knows in Config.Options.
func Options() []string { return new(settings).options().Names() }

// A node is what a host and a gateway have in common.
type node struct {
	*ondemand.Node
	settings settings
	frame    [proto.MaxFrame]byte // used again by each call
}

// New returns a gateway if the node has a backbone, and otherwise a mobile host.
func New(cfg proto.Config) (proto.Router, error) {
	s := settings{
		Params: ondemand.Defaults(cfg.LinkAcks), k: 2, beaconLoss: 2, beaconCopies: 4,
		discoveryAttempts: 2, repairAttempts: 1, pageAttempts: 3, spread: true, beyondK: true,
	}
	if err := s.options().Apply(cfg.Options); err != nil {
		return nil, err
	}
	s.LocalRepair = false
	core, err := ondemand.New(cfg, s.Params)
	if err != nil {
		return nil, err
	}
	if cfg.Backbone {
		return newGateway(node{Node: core, settings: s}), nil
	}
	return newHost(node{Node: core, settings: s}), nil
}

func (n *node) interval() time.Duration { return cmp.Or(n.Config.Beacon, defaultInterval) }

// roundTrip is how long the answer to a request of k hops may take.
func (n *node) roundTrip() time.Duration { return time.Duration(n.settings.k) * hopTime }

// local reports whether r is a route within the bound of k hops.
func (n *node) local(r *ondemand.Route) bool { return r != nil && int(r.Hops) <= n.settings.k }

// request broadcasts m over k hops. Only its destination may answer, so that no route grows longer.
func (n *node) request(m *ondemand.Message, e extra) {
	m.TTL, m.Extra = uint8(n.settings.k), e.append(nil)
	m.Flags |= ondemand.DestinationOnly
	n.Transmit(proto.Broadcast, m)
}

// announce sends a reply that nobody's search by ID asked for: it offers a fresh route to this node.
func (n *node) announce(m *ondemand.Message, back *ondemand.Route) {
	n.Seq++
	m.Destination, m.DestinationSeq, m.Originator = n.Config.ID, n.Seq, back.Destination
	n.SendReply(m, back)
}

// answerRepair takes a request for several destinations, each of which both answers and relays it (§IV-F).
func (n *node) answerRepair(m *ondemand.Message, sought []ondemand.Unreachable, from proto.ID) {
	if !n.FirstCopy(m) {
		return
	}
	back := n.TakeRequest(m, from)
	if back == nil {
		return
	}
	for _, u := range sought {
		if u.ID == n.Config.ID {
			n.AnswerForSelf(&ondemand.Message{Flags: ondemand.DestinationOnly, Destination: u.ID, DestinationSeq: u.Seq, Originator: m.Originator}, back)
			break
		}
	}
	if n.PrepareRelay(m) {
		n.BroadcastSoon(m)
	}
}

// named returns the node that an address has lately stood for, for packets of a service, or zero.
func (n *node) named(a proto.Address, service proto.Service) proto.ID {
	if id, age := n.ResolveFor(a, service); age < ondemand.NameRefresh {
		return id
	}
	return 0
}

// send is Send for a node that can reach others without a route of its own. AODV would seek such
// a node's IP address again for each packet.
func (n *node) send(now proto.Time, p proto.Packet, out *proto.Output, reaches func(proto.ID) bool) {
	n.Now = now
	if id, age := n.ResolveFor(p.To, p.Service); p.To.ID == 0 && age < ondemand.NameLifetime && n.Route(id) == nil && reaches(id) {
		if age >= ondemand.NameRefresh {
			n.Seek(p.To)
		}
		p.To = proto.Address{ID: id}
	}
	n.Send(now, p, out)
}

// hold keeps a packet while a way to its destination is sought.
func (n *node) hold(d routed.Data) {
	d.Flags &^= upward
	n.Hold(n.Seek(proto.Address{ID: d.Destination}), d)
}

// giveUp ends a search, and drops its packets.
func (n *node) giveUp(s *ondemand.Search, why proto.Reason) {
	for _, h := range n.Abandon(s) {
		h.GiveUp(why, n.Out)
	}
}

// broadcast sends a frame of our own, whose body the function appends.
func (n *node) broadcast(t routed.Type, path proto.Path, body func([]byte) []byte) {
	b := routed.End(body(routed.Begin(n.frame[:], t, proto.Broadcast, n.Config.ID)))
	n.Out.Transmit(proto.Frame{To: proto.Broadcast, Class: proto.Control, Path: path, Bytes: b})
}

// within reports whether m has a time for key that is less than span ago.
func within[K comparable](m *bounded.Memory[K, proto.Time], key K, now proto.Time, span time.Duration) bool {
	at, ok := m.Get(key)
	return ok && now.Sub(at) < span
}
