// Package meshtest is the least world that routers without positions can be tested in: a graph
// whose links take time, lose frames and change. It is for tests alone.
package meshtest

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/proto"
)

// A Mesh is some nodes, numbered from zero, in virtual time.
type Mesh struct {
	Now   proto.Time
	Rand  *rand.Rand
	Nodes []proto.Router
	Hears [][]bool // [from][to]

	Loss   float64       // the chance that a receiver misses a frame, or a sender its acknowledgement
	Jitter time.Duration // a link takes a millisecond, and up to this much more, which reorders frames

	// Configure may change a node's settings before it starts, and Check follows each call to a router.
	Configure func(node int, cfg *proto.Config)
	Check     func(node int)

	Sent      []Sent
	Delivered []Delivery
	Drops     map[proto.Reason]int

	t        testing.TB
	protocol func(proto.Config) (proto.Router, error)
	linkAcks []bool
	wired    []bool // on the backbone, which loses nothing
	tickAt   []proto.Time
	clock    event.Clock
}

// A Sent is a frame that a node gave to its link.
type Sent struct {
	proto.Frame
	By int
	At proto.Time
}

// A Delivery is a packet that a node gave to an application.
type Delivery struct {
	proto.Packet
	Node int
	At   proto.Time
}

// ID is a node's ID. Pairs of nodes share their low 32 bits.
func ID(node int) proto.ID { return 0x02_00_0a_00_00_01 + proto.ID(node%2)<<32 + proto.ID(node/2) }

// Index is the inverse of ID.
func Index(id proto.ID) int { return 2*int(uint32(id-ID(0))) + int(id>>32&1) }

// IP is a node's address.
func IP(node int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, byte(node + 1)}) }

// New returns a mesh with no links. Its nodes start at the first Run.
func New(t testing.TB, protocol func(proto.Config) (proto.Router, error), nodes int, seed uint64) *Mesh {
	m := &Mesh{
		Rand: rand.New(rand.NewPCG(seed, 0)), Nodes: make([]proto.Router, nodes), Drops: map[proto.Reason]int{},
		t: t, protocol: protocol, linkAcks: make([]bool, nodes), wired: make([]bool, nodes), tickAt: make([]proto.Time, nodes),
	}
	for i := range nodes {
		m.Hears = append(m.Hears, make([]bool, nodes))
		m.after(0, func() { m.Restart(i) })
	}
	return m
}

// Restart gives a node a new router.
func (m *Mesh) Restart(node int) {
	cfg := proto.Config{
		ID: ID(node), LinkAcks: true, Rand: rand.New(rand.NewPCG(m.Rand.Uint64(), 0)),
		Addresses: []netip.Addr{IP(node)}, Subnets: []netip.Prefix{netip.MustParsePrefix("10.77.0.0/24")},
	}
	if m.Configure != nil {
		m.Configure(node, &cfg)
	}
	r, err := m.protocol(cfg)
	if err != nil {
		m.t.Fatal(err)
	}
	m.Nodes[node], m.linkAcks[node], m.tickAt[node] = r, cfg.LinkAcks, proto.Never
	m.wired[node] = cfg.Backbone
	m.Call(node, func(proto.Router, *proto.Output) {})
}

// Join links each node of a path to the next, both ways.
func (m *Mesh) Join(path ...int) { m.set(true, path) }

// Cut undoes Join.
func (m *Mesh) Cut(path ...int) { m.set(false, path) }

func (m *Mesh) set(linked bool, path []int) {
	for i, b := range path[1:] {
		m.Hears[path[i]][b], m.Hears[b][path[i]] = linked, linked
	}
}

// Send sends a packet from one node to another's ID.
func (m *Mesh) Send(from, to int) {
	m.SendPacket(from, proto.Packet{To: proto.Address{ID: ID(to)}, Payload: []byte("payload")})
}

// SendPacket gives a packet to a node.
func (m *Mesh) SendPacket(from int, p proto.Packet) {
	m.Call(from, func(r proto.Router, out *proto.Output) { r.Send(m.Now, p, out) })
}

// Call calls a node's router, and does what it asks.
func (m *Mesh) Call(node int, f func(proto.Router, *proto.Output)) {
	var out proto.Output
	r := m.Nodes[node]
	f(r, &out)
	for _, d := range out.Drops {
		m.Drops[d.Reason]++
	}
	for _, p := range out.Packets {
		m.Delivered = append(m.Delivered, Delivery{p, node, m.Now})
	}
	for _, f := range out.Frames {
		m.transmit(node, f)
	}
	if due := max(r.Deadline(), m.Now); due < m.tickAt[node] {
		m.tickAt[node] = due
		m.after(due.Sub(m.Now), func() { m.tick(node, due) })
	}
	if m.Check != nil {
		m.Check(node)
	}
}

func (m *Mesh) tick(node int, due proto.Time) {
	if m.tickAt[node] == due {
		m.tickAt[node] = proto.Never
		m.Call(node, func(r proto.Router, out *proto.Output) { r.Tick(m.Now, out) })
	}
}

func (m *Mesh) transmit(from int, f proto.Frame) {
	m.Sent = append(m.Sent, Sent{f, from, m.Now})
	receive := func(r proto.Router, out *proto.Output) { r.Receive(m.Now, ID(from), bytes.Clone(f.Bytes), out) }
	if f.Path == proto.Backbone {
		for to, wired := range m.wired {
			if wired && to != from && (f.To == proto.Broadcast || f.To == ID(to)) {
				m.later(to, receive)
			}
		}
		return
	}
	outcome := proto.Failed
	for to, hears := range m.Hears[from] {
		if !hears || f.To != proto.Broadcast && f.To != ID(to) || m.Rand.Float64() < m.Loss {
			continue
		}
		if m.Hears[to][from] && m.Rand.Float64() >= m.Loss {
			outcome = proto.Acked
		}
		m.later(to, receive)
	}
	if !m.linkAcks[from] || f.To == proto.Broadcast {
		outcome = proto.Sent
	}
	if f.Watch {
		m.later(from, func(r proto.Router, out *proto.Output) { r.Report(m.Now, f.To, f.Bytes, outcome, out) })
	}
}

// later makes a call after the time that a link takes.
func (m *Mesh) later(node int, f func(proto.Router, *proto.Output)) {
	m.after(time.Millisecond+time.Duration(m.Rand.Float64()*float64(m.Jitter)), func() { m.Call(node, f) })
}

// Run lets time pass.
func (m *Mesh) Run(d time.Duration) {
	end := m.Now.Add(d)
	m.clock.Advance(time.Duration(end))
	m.Now = end
}

func (m *Mesh) after(d time.Duration, do func()) {
	at := m.Now.Add(d)
	m.clock.NewTimer(func() {
		m.Now = at
		do()
	}).Set(time.Duration(at))
}
