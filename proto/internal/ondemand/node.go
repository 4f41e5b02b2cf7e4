// Package ondemand is AODV, as RFC 3561 has it, with the hooks that k-SPR and KRP need.
// A § in a comment is a section of that RFC, and docs/reference/aodv.md lists where we depart from it.
//
// A protocol embeds a *Node, which is a whole proto.Router, sets its Hooks, and wraps Tick,
// Deadline and State. Within a hook, or after the Node's own method, Now and Out are those of the
// call in progress.
package ondemand

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/option"
)

// A Node is one AODV router. Each part of its state has a file of its own.
type Node struct {
	Config proto.Config
	Params Params
	Hooks  Hooks

	Now proto.Time
	Out *proto.Output

	Seq       Seq // the node's own
	requestID uint32
	packetID  uint32
	started   bool

	table    table
	links    links
	searches searches
	delayed  []delayedFrame
	names    bounded.Memory[netip.Addr, name]
	requests bounded.Memory[serial, struct{}] // those seen
	packets  bounded.Memory[serial, struct{}] // those delivered

	limits struct{ ownRequests, relayedRequests, errors, ownFloods, relayedFloods bounded.Bucket }
	counts struct{ discoveries, repairs, breaks int }

	fix   geo.Fix
	fixAt proto.Time

	// Storage that is used again by each call.
	Sender   routed.Sender
	received Message
	frame    [proto.MaxFrame]byte
}

// Hooks are where a protocol departs from AODV. Any may be nil. One that reports true has dealt
// with the matter, and one that reports false leaves it to AODV. None may keep its arguments.
type Hooks struct {
	// Frame takes a frame of a type that AODV does not have. Its error is a proto.Reason.
	Frame func(f routed.Frame) error

	// Message sees each message first. Its hop count does not yet include the last link.
	Message func(m *Message, from proto.ID) bool

	// Ask makes the next attempt of a search: it sends m, or ends the search with Abandon.
	// It may change s.Wait.
	Ask func(s *Search, m *Message) bool

	// Packet sees each packet before it is routed, delivered or flooded. It came from a neighbour, or from zero.
	Packet func(d routed.Data, from proto.ID) bool

	// LinkLost is told of a neighbour that no longer answers, once its routes are invalid.
	// If a message to it failed, that is m.
	LinkLost func(neighbor proto.ID, m *Message)
}

// A serial names one request or one packet.
type serial struct {
	source proto.ID
	number uint32
}

// maxSerials requests, and as many packets, are remembered at least.
const maxSerials = 8192

// New returns a node. The caller has applied cfg.Options to p.
func New(cfg proto.Config, p Params) (*Node, error) {
	if err := option.CheckConfig(&cfg); err != nil {
		return nil, err
	}
	n := &Node{
		Config: cfg, Params: p,
		requestID: cfg.Rand.Uint32(), packetID: cfg.Rand.Uint32(), // so that a restart repeats neither
		table:    table{byID: map[proto.ID]*Route{}},
		links:    links{byID: map[proto.ID]*link{}},
		names:    bounded.NewMemory[netip.Addr, name](maxNames, NameLifetime),
		requests: bounded.NewMemory[serial, struct{}](maxSerials, PathDiscoveryTime),
		packets:  bounded.NewMemory[serial, struct{}](maxSerials, cfg.Hold+PathDiscoveryTime),
	}
	n.Sender.Self.ID = cfg.ID
	n.limits.ownRequests = bounded.Bucket{PerSecond: rreqRateLimit, Burst: rreqRateLimit}
	n.limits.errors = bounded.Bucket{PerSecond: rerrRateLimit, Burst: rerrRateLimit}
	n.limits.relayedRequests = bounded.Bucket{PerSecond: 400, Burst: 800}
	n.limits.ownFloods = bounded.Bucket{PerSecond: 100, Burst: 200}
	n.limits.relayedFloods = bounded.Bucket{PerSecond: 400, Burst: 800}
	return n, nil
}

// enter begins a call from the host.
func (n *Node) enter(now proto.Time, out *proto.Output) {
	n.Now, n.Out = now, out
	if !n.started {
		n.started = true
		n.requireDestinationReplies()
	}
}

// Move keeps the fix for State and for traces. Routing makes no use of it.
func (n *Node) Move(now proto.Time, fix geo.Fix, _ time.Time, out *proto.Output) {
	n.enter(now, out)
	if !fix.Valid() {
		out.Drop(proto.BadPosition, nil)
		return
	}
	n.fix, n.fixAt = fix, now
	n.Sender.Self.Located, n.Sender.Self.Position = true, fix.Position
}

// Receive takes a frame, which names its own sender.
func (n *Node) Receive(now proto.Time, _ proto.ID, frame []byte, out *proto.Output) {
	n.enter(now, out)
	if err := n.receive(frame); err != nil {
		n.Drop(err, nil)
	}
	n.finishSearches()
}

// receive fails, having changed nothing, for a frame that is malformed or is not ours.
func (n *Node) receive(frame []byte) error {
	f, err := routed.Accept(frame, n.Config.ID)
	switch {
	case err != nil:
		return err
	case f.Type == routed.TypeData:
		return n.receiveData(f)
	case f.Type == TypeMessage:
		return n.receiveMessage(f)
	case n.Hooks.Frame != nil:
		return n.Hooks.Frame(f)
	}
	return proto.BadType
}

func (n *Node) receiveMessage(f routed.Frame) error {
	m := &n.received
	if err := m.Parse(f.Body); err != nil {
		return err
	}
	l := n.hear(f.From)
	if m.Kind == Request && n.Now < l.blacklistedUntil || n.Hooks.Message != nil && n.Hooks.Message(m, f.From) {
		return nil
	}
	switch {
	case m.Kind == Request:
		n.receiveRequest(m, f)
	case m.Kind == Reply && f.To == proto.Broadcast:
		n.receiveHello(m, l)
	case m.Kind == Reply:
		n.receiveReply(m, f.From)
	case m.Kind == Error:
		n.receiveError(m, f.From)
	default:
		l.confirm()
	}
	return nil
}

// Tick does whatever has come due.
func (n *Node) Tick(now proto.Time, out *proto.Output) {
	n.enter(now, out)
	n.sendDelayed()
	n.checkLinks()
	n.finishSearches()
	n.retrySearches()
	n.sendHello()
}

// Deadline is when Tick is next needed.
func (n *Node) Deadline() proto.Time {
	if !n.started {
		return 0
	}
	return min(n.delayedDeadline(), n.links.deadline(), n.searches.deadline(n.Config.Hold), n.helloDeadline())
}

// Stop gives up the packets that wait.
func (n *Node) Stop(now proto.Time, out *proto.Output) {
	n.enter(now, out)
	for len(n.searches.all) > 0 {
		for _, h := range n.Abandon(n.searches.all[0]) {
			h.Drop(proto.Stopped, n.Out)
		}
	}
	for _, d := range n.delayed {
		if d.Data {
			out.DropPacket(proto.Stopped, d.Handle, d.Payload)
		}
	}
	n.delayed = nil
}

// Drop counts the loss of a packet, or of a frame if d is nil. Its cause is a proto.Reason.
func (n *Node) Drop(err error, d *routed.Data) {
	if reason := routed.ReasonOf(err); d == nil {
		n.Out.Drop(reason, nil)
	} else {
		d.Drop(reason, n.Out)
	}
}

// isNew reports whether a serial is not yet in a memory, and puts it there.
func (n *Node) isNew(seen *bounded.Memory[serial, struct{}], s serial) bool {
	_, old := seen.Get(s)
	if !old {
		seen.Put(n.Now, s, struct{}{})
	}
	return !old
}
