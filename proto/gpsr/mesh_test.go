package gpsr

import (
	"container/heap"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

const radioRange = 150

var (
	zurich       = geo.Position{Lat: 47.4, Lon: 8.5}
	allProtocols = map[string]Protocol{"kimono": Kimono, "kimono-spec": Spec, "gpsr": OneHop}
)

// A mesh is the least world that routers can live in: straight flights, and a disc that takes a millisecond.
type mesh struct {
	t         testing.TB
	protocol  Protocol
	plane     geo.Plane
	fixGap    time.Duration
	configure func(i int, cfg *proto.Config)
	blocks    func(from, to *node, f proto.Frame) bool // loses a frame that the disc would carry

	now    proto.Time
	events events
	serial int
	nodes  []*node
	out    proto.Output

	sent      []transmission
	delivered []delivery
	drops     map[proto.Reason]int // of packets
}

type node struct {
	proto.Router
	index        int
	id           proto.ID
	at, velocity geo.Vector
	since        proto.Time // when it was there
	blind, dead  bool
	linkAcks     bool
	clock        time.Time // at time zero
	tickAt       proto.Time
}

type transmission struct {
	proto.Frame
	by *node
	at proto.Time
}

type delivery struct {
	proto.Packet
	node *node
	at   proto.Time
}

func newMesh(t testing.TB, p Protocol) *mesh {
	return &mesh{t: t, protocol: p, plane: geo.NewPlane(zurich), fixGap: 200 * time.Millisecond, drops: map[proto.Reason]int{}}
}

func xy(x, y float64) geo.Vector { return geo.Vector{X: x, Y: y} }

func ipOf(n *node) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 77, byte(n.index >> 8), byte(n.index + 1)})
}

func (n *node) address() proto.Address { return proto.Address{ID: n.id} }

func (n *node) router() *router { return n.Router.(*router) }

// add starts a node.
func (m *mesh) add(at geo.Vector) *node {
	i := len(m.nodes)
	n := &node{index: i, id: 0x020000000001 + proto.ID(i), at: at, clock: time.Unix(1.8e9, 0)}
	m.nodes = append(m.nodes, n)
	m.boot(n)
	var fix func()
	fix = func() {
		if !n.blind {
			m.call(n, func(out *proto.Output) {
				n.Move(m.now, m.plane.Fix(m.place(n), n.velocity), n.clock.Add(time.Duration(m.now)), out)
			})
		}
		m.after(m.fixGap, fix)
	}
	m.after(0, fix)
	return n
}

// boot gives a node a new router, as a restart does.
func (m *mesh) boot(n *node) {
	cfg := proto.Config{
		ID: n.id, Range: radioRange, LinkAcks: true, Rand: rand.New(rand.NewPCG(uint64(n.id), uint64(m.now))),
		Addresses: []netip.Addr{ipOf(n)}, Subnets: []netip.Prefix{netip.MustParsePrefix("10.77.0.0/16")},
	}
	if m.configure != nil {
		m.configure(n.index, &cfg)
	}
	var err error
	if n.Router, err = New(m.protocol, cfg); err != nil {
		m.t.Fatal(err)
	}
	n.linkAcks, n.tickAt, n.dead = cfg.LinkAcks, proto.Never, false
	m.call(n, func(*proto.Output) {})
}

// line adds nodes 100 m apart, so that each hears only the next.
func (m *mesh) line(count int) []*node {
	for i := range count {
		m.add(xy(100*float64(i), 0))
	}
	return m.nodes
}

func (m *mesh) place(n *node) geo.Vector {
	return n.at.Add(n.velocity.Scale(m.now.Sub(n.since).Seconds()))
}

func (m *mesh) steer(n *node, velocity geo.Vector) {
	n.at, n.since, n.velocity = m.place(n), m.now, velocity
}

func (m *mesh) linked(a, b *node) bool {
	return a != b && !b.dead && m.place(a).Sub(m.place(b)).Length() <= radioRange
}

// send sends a packet that is looked up, and sendPlaced one whose destination's place is given.
func (m *mesh) send(from *node, p proto.Packet) {
	if p.Payload == nil {
		p.Payload = []byte("payload")
	}
	m.call(from, func(out *proto.Output) { from.Send(m.now, p, out) })
}

func (m *mesh) sendPlaced(from, to *node, service proto.Service) {
	p := proto.Packet{To: to.address(), Place: m.plane.Fix(m.place(to), geo.Vector{}).Position, Placed: true, Service: service}
	if service == proto.Trace {
		p.Payload = []byte{}
	}
	m.send(from, p)
}

// stream sends count numbered packets, one each gap, and waits for the last.
func (m *mesh) stream(from *node, to proto.Address, count int, gap time.Duration) {
	for i := range count {
		m.send(from, proto.Packet{To: to, Payload: []byte{byte(i >> 8), byte(i)}})
		m.run(gap)
	}
	m.run(time.Second)
}

// call runs one method of a router, and carries out its effects.
func (m *mesh) call(n *node, method func(*proto.Output)) {
	if n.dead {
		return
	}
	m.out.Reset()
	method(&m.out)
	for _, f := range m.out.Frames {
		f.Bytes, f.Payload = slices.Clone(f.Bytes), slices.Clone(f.Payload)
		m.sent = append(m.sent, transmission{f, n, m.now})
		m.after(time.Millisecond, func() { m.carry(n, f) })
	}
	for _, p := range m.out.Packets {
		p.Payload = slices.Clone(p.Payload)
		m.delivered = append(m.delivered, delivery{p, n, m.now})
	}
	for _, d := range m.out.Drops {
		if d.Payload != nil {
			m.drops[d.Reason]++
		}
	}
	if due := max(n.Deadline(), m.now); due < n.tickAt {
		n.tickAt = due
		m.after(due.Sub(m.now), func() {
			if n.tickAt == due {
				n.tickAt = proto.Never
				m.call(n, func(out *proto.Output) { n.Tick(m.now, out) })
			}
		})
	}
}

func (m *mesh) carry(from *node, f proto.Frame) {
	outcome := proto.Failed
	for _, to := range m.nodes {
		if (f.To == to.id || f.To == proto.Broadcast) && m.linked(from, to) && (m.blocks == nil || !m.blocks(from, to, f)) {
			outcome = proto.Acked
			m.call(to, func(out *proto.Output) { to.Receive(m.now, from.id, slices.Clone(f.Bytes), out) })
		}
	}
	if !from.linkAcks {
		outcome = proto.Sent
	}
	if f.Watch {
		m.call(from, func(out *proto.Output) { from.Report(m.now, f.To, f.Bytes, outcome, out) })
	}
}

func (m *mesh) after(d time.Duration, do func()) {
	m.serial++
	heap.Push(&m.events, event{m.now.Add(d), m.serial, do})
}

func (m *mesh) run(d time.Duration) {
	end := m.now.Add(d)
	for len(m.events) > 0 && m.events[0].at <= end {
		e := heap.Pop(&m.events).(event)
		m.now = e.at
		e.do()
	}
	m.now = end
}

// settle lets the nodes meet, and forgets the traffic that this took.
func (m *mesh) settle() {
	m.run(3 * time.Second)
	m.forget()
}

func (m *mesh) forget() {
	m.sent, m.delivered = nil, nil
	clear(m.drops)
}

func (m *mesh) count(match func(transmission) bool) (n int) {
	for _, f := range m.sent {
		if match(f) {
			n++
		}
	}
	return n
}

func isData(f transmission) bool { return f.Data }

// wantDelivered requires that count packets arrived, no two alike, and all at one node.
func (m *mesh) wantDelivered(at *node, count int) {
	m.t.Helper()
	seen := map[string]bool{}
	for _, d := range m.delivered {
		if d.node != at || seen[string(d.Payload)] {
			m.t.Fatalf("packet %x came to node %d, seen before: %v; want it once, at node %d",
				d.Payload, d.node.index, seen[string(d.Payload)], at.index)
		}
		seen[string(d.Payload)] = true
	}
	if len(seen) != count {
		m.t.Fatalf("got %d packets, want %d; drops: %v", len(seen), count, m.drops)
	}
}

func forEachProtocol(t *testing.T, test func(*testing.T, *mesh)) {
	for name, p := range allProtocols {
		t.Run(name, func(t *testing.T) { test(t, newMesh(t, p)) })
	}
}

type event struct {
	at     proto.Time
	serial int
	do     func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(event)) }

func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].serial < e[j].serial
}

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}
