package fleet

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

const operatorPort = 50000

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newFleet(t testing.TB, members int) (r *Roster, states []State) {
	r, err := NewRoster(seal.Key{1})
	must(t, err)
	for i := range members {
		s, err := r.Add(fmt.Sprint("drone", i))
		must(t, err)
		states = append(states, *s)
	}
	return r, states
}

// newNode makes a node whose disk never fails.
func newNode(t testing.TB, inner proto.Router, id proto.ID, s State, random *rand.Rand) (n *Node) {
	c := Config{Seal: seal.Config{ID: id}, State: s, Rand: random, Store: func(s State) { n.Stored(s.Change.Number) }}
	be.PutUint64(c.Seal.Seed[:], random.Uint64())
	n, err := New(inner, c)
	must(t, err)
	n.Stored(s.Change.Number)
	return n
}

func message(to proto.ID, payload []byte) proto.Packet {
	return proto.Packet{To: proto.Address{ID: to}, Class: proto.Regular, Port: Port, SourcePort: operatorPort, Payload: payload}
}

// A relayless router sends each packet to its neighbours in one frame.
type relayless struct{ proto.Router }

func (relayless) Deadline() proto.Time { return proto.Never }

func (relayless) Send(_ proto.Time, p proto.Packet, out *proto.Output) {
	out.Transmit(proto.Frame{To: p.To.ID, Bytes: append(be.AppendUint16(be.AppendUint16(nil, p.Port), p.SourcePort), p.Payload...)})
}

func (relayless) Receive(_ proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	out.Deliver(proto.Packet{Source: from, Port: be.Uint16(frame), SourcePort: be.Uint16(frame[2:]), Payload: frame[4:]})
}

// A line is nodes that each hear only the next, one step of time after it has sent.
type line struct {
	testing.TB
	*Roster
	now    proto.Time
	random *rand.Rand
	nodes  []*host
	each   func() // is called in each step
}

const step = 5 * time.Millisecond

type host struct {
	*Node
	disk      State
	off       bool
	outbox    []proto.Frame
	sent      map[byte]int // by type
	delivered [][]byte
	drops     map[proto.Reason]int
}

// newLine makes a fleet, and runs the first nodes of its members.
func newLine(t testing.TB, nodes, members int) *line {
	roster, states := newFleet(t, members)
	l := &line{TB: t, Roster: roster, random: rand.New(rand.NewPCG(1, 2)), each: func() {}}
	for _, s := range states[:nodes] {
		l.extend(s)
	}
	l.pass(time.Second)
	return l
}

func (l *line) extend(s State) {
	l.nodes = append(l.nodes, &host{disk: s, sent: map[byte]int{}, drops: map[proto.Reason]int{}})
	l.restart(len(l.nodes) - 1)
}

func (l *line) restart(node int) {
	h := l.nodes[node]
	must(l, h.disk.Check())
	h.Node, h.off = newNode(l, relayless{}, proto.ID(node+1), h.disk, l.random), false
	h.store = func(s State) { h.disk = s; h.Stored(s.Change.Number) }
}

func (h *host) call(f func(*proto.Output)) {
	var out proto.Output
	f(&out)
	h.outbox = append(h.outbox, out.Frames...)
	for _, f := range out.Frames {
		h.sent[f.Bytes[atType]]++
	}
	for _, p := range out.Packets {
		h.delivered = append(h.delivered, p.Payload)
	}
	for _, d := range out.Drops {
		h.drops[d.Reason]++
	}
}

func (l *line) hear(node int, frames ...[]byte) {
	for _, f := range frames {
		h := l.nodes[node]
		h.call(func(out *proto.Output) { h.Receive(l.now, 0, bytes.Clone(f), out) })
	}
}

func (l *line) send(node int, p proto.Packet) {
	h := l.nodes[node]
	h.call(func(out *proto.Output) { h.Send(l.now, p, out) })
}

func (l *line) pass(d time.Duration) {
	for end := l.now.Add(d); l.now < end; l.now = l.now.Add(step) {
		l.each()
		for i, h := range l.nodes {
			frames := h.outbox
			if h.outbox = nil; h.off {
				continue
			}
			for _, f := range frames {
				for _, to := range []int{i - 1, i + 1} {
					if to >= 0 && to < len(l.nodes) && !l.nodes[to].off && (f.To == proto.Broadcast || f.To == proto.ID(to+1)) {
						l.hear(to, f.Bytes)
					}
				}
			}
			if h.Deadline() <= l.now {
				h.call(func(out *proto.Output) { h.Tick(l.now, out) })
			}
		}
	}
}

// next makes a change, and returns its pieces.
func (l *line) next(revoke ...string) [][]byte {
	for _, name := range revoke {
		must(l, l.Revoke(name))
	}
	must(l, l.Rekey(seal.Key{byte(l.Change.Number + 1)}))
	return l.Change.Pieces
}

// rekey hands the next change to the first node.
func (l *line) rekey(revoke ...string) {
	for _, p := range l.next(revoke...) {
		l.send(0, message(1, p))
	}
}

// expectKeys checks that each node has only the key of that number, on the disk as well.
func (l *line) expectKeys(numbers ...byte) {
	l.Helper()
	for i, number := range numbers {
		h, want := l.nodes[i], seal.Key{number}
		if got := h.Status(l.now).Keys; len(got) != 1 || got[0].ID != want.ID() || seal.Key(h.disk.Key) != want {
			l.Errorf("node %d has the keys %v, and has stored number %d; want only %v, number %d", i, got, h.disk.KeyNumber, want.ID(), number)
		}
	}
}

// reaches reports whether a packet gets from one node to its neighbour.
func (l *line) reaches(from, to int) bool {
	l.nodes[to].delivered = nil
	l.send(from, proto.Packet{To: proto.Address{ID: proto.ID(to + 1)}, Payload: []byte("hello")})
	l.pass(time.Second)
	return len(l.nodes[to].delivered) == 1
}
