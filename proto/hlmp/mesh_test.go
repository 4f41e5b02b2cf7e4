package hlmp

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// A mesh is routers in virtual time, with IDs from 1, and links that take no time.
type mesh struct {
	t     testing.TB
	now   proto.Time
	nodes []*node
	hears map[[2]proto.ID]bool // from, to

	// lose, if set, picks the frames that do not arrive.
	lose func(from, to proto.ID, m *message) bool
	sent map[uint32]int // frames, by kind
}

type node struct {
	*router
	packets []proto.Packet
	events  []proto.Event
	drops   map[proto.Reason]int
}

// newMesh makes nodes that hear nobody, each with the settings that adjust gives it.
func newMesh(t testing.TB, nodes int, adjust ...func(*proto.Config)) *mesh {
	m := &mesh{t: t, now: proto.Time(time.Hour), hears: map[[2]proto.ID]bool{}, sent: map[uint32]int{}}
	for range nodes {
		m.add(adjust...)
	}
	return m
}

// line is a mesh in which each node hears the next, and has had time to learn that.
func line(t testing.TB, nodes int, adjust ...func(*proto.Config)) *mesh {
	m := newMesh(t, nodes, adjust...)
	for id := range proto.ID(nodes - 1) {
		m.connect(true, id+1, id+2)
	}
	m.run(5 * time.Second)
	return m
}

func (m *mesh) add(adjust ...func(*proto.Config)) {
	id := proto.ID(len(m.nodes) + 1)
	cfg := proto.Config{ID: id, Rand: rand.New(rand.NewPCG(1, uint64(id)))}
	for _, f := range adjust {
		f(&cfg)
	}
	r, err := New(cfg)
	if err != nil {
		m.t.Fatal(err)
	}
	m.nodes = append(m.nodes, &node{router: r.(*router), drops: map[proto.Reason]int{}})
}

func withOption(name, value string) func(*proto.Config) {
	return func(c *proto.Config) { c.Options = map[string]string{name: value} }
}

func withAddress(prefix string, ids ...proto.ID) func(*proto.Config) {
	return func(c *proto.Config) {
		if p := netip.MustParsePrefix(prefix); slices.Contains(ids, c.ID) {
			c.Addresses, c.Subnets = append(c.Addresses, p.Addr()), append(c.Subnets, p.Masked())
		}
	}
}

func withLinkAcks(c *proto.Config) { c.LinkAcks = true }

func (m *mesh) node(id proto.ID) *node { return m.nodes[id-1] }

// connect makes or breaks the links along a chain of nodes.
func (m *mesh) connect(up bool, chain ...proto.ID) {
	for i, id := range chain[1:] {
		m.hears[[2]proto.ID{chain[i], id}], m.hears[[2]proto.ID{id, chain[i]}] = up, up
	}
}

func (m *mesh) run(d time.Duration) {
	for end := m.now.Add(d); ; {
		next := slices.MinFunc(m.nodes, func(a, b *node) int { return int(a.Deadline() - b.Deadline()) })
		if next.Deadline() > end {
			m.now = end
			return
		}
		m.now = max(m.now, next.Deadline())
		m.call(next, func(out *proto.Output) { next.Tick(m.now, out) })
	}
}

// call runs f, which calls n's router, and all that follows from it at once.
func (m *mesh) call(n *node, f func(*proto.Output)) {
	var out proto.Output
	f(&out)
	n.packets, n.events = append(n.packets, out.Packets...), append(n.events, out.Events...)
	for _, d := range out.Drops {
		n.drops[d.Reason]++
	}
	for _, frame := range out.Frames {
		m.transmit(n, frame)
	}
}

func (m *mesh) transmit(n *node, frame proto.Frame) {
	sent, from, outcome := messageIn(m.t, frame.Bytes), n.cfg.ID, proto.Failed
	m.sent[sent.kind]++
	for _, peer := range m.nodes {
		to := peer.cfg.ID
		if m.hears[[2]proto.ID{from, to}] && (frame.To == to || frame.To == proto.Broadcast) && (m.lose == nil || !m.lose(from, to, &sent)) {
			outcome = proto.Acked
			m.inject(to, bytes.Clone(frame.Bytes))
		}
	}
	if frame.Watch {
		m.call(n, func(out *proto.Output) { n.Report(m.now, frame.To, frame.Bytes, outcome, out) })
	}
}

func (m *mesh) inject(to proto.ID, frame []byte) {
	m.call(m.node(to), func(out *proto.Output) { m.node(to).Receive(m.now, 0, frame, out) })
}

func messageIn(t testing.TB, frame []byte) (m message) {
	t.Helper()
	f, err := routed.Parse(frame)
	if err == nil {
		err = m.parseFrame(f)
	}
	if err != nil {
		t.Fatalf("a router sent %x, which is %v", frame, err)
	}
	return m
}

func (m *mesh) send(from proto.ID, p proto.Packet) {
	m.call(m.node(from), func(out *proto.Output) { m.node(from).Send(m.now, p, out) })
}

func packetFor(id proto.ID) proto.Packet {
	return proto.Packet{To: proto.Address{ID: id}, Payload: []byte("hello")}
}

// route is the nodes that send a trace on, or nil if it does not reach a node within a second.
func (m *mesh) route(from proto.ID, to proto.Address) (ids []proto.ID) {
	for _, n := range m.nodes {
		n.packets = nil
	}
	m.send(from, proto.Packet{To: to, Service: proto.Trace})
	m.run(time.Second)
	for _, n := range m.nodes {
		for _, p := range n.packets {
			for _, hop := range proto.Hops(p.Payload) {
				ids = append(ids, hop.ID)
			}
			ids = append(ids, n.cfg.ID)
		}
	}
	return ids
}

func (m *mesh) wantRoute(to proto.Address, want ...proto.ID) {
	m.t.Helper()
	if got := m.route(1, to); !slices.Equal(got, want) {
		m.t.Errorf("the route to %v is %d, want %d", to, got, want)
	}
}

func (n *node) eventsOf(kind proto.EventKind) []proto.Event {
	return slices.DeleteFunc(slices.Clone(n.events), func(e proto.Event) bool { return e.Kind != kind })
}

// aliveFrom is a frame with the I'm Alive of a node that no mesh has, from that node itself.
func aliveFrom(id proto.ID, serial uint64, a alive) []byte {
	m := message{meta: multicast, kind: kindAlive, protocol: ownProtocol, sender: end{uuid: uuidOf(id)}, id: uuidOf(id)}
	le.PutUint64(m.id[:], serial)
	a.interval = defaultInterval
	m.body = a.append(nil, "", uuidOf)
	return Wrap(nil, m.append(nil), proto.Broadcast, id)
}
