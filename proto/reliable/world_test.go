package reliable

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A world is nodes 1 to 3, and a mesh between them that does its worst.
type world struct {
	*testing.T
	rand   *rand.Rand
	now    proto.Time
	nodes  [4]*Endpoint
	events []event // in order of time

	loss, copies, stragglers float64 // the chance of each, for a packet
	parted                   bool
	deaf                     bool // listeners take nothing

	messages []*record
	packets  int
}

type event struct {
	at proto.Time
	do func()
}

// A record is what the world knows of one message. Its port is its place in world.messages.
type record struct {
	payload    []byte
	from       proto.ID
	ticket     Ticket
	deliveries int
	ended      bool
	orphaned   bool // its sender restarted first
	err        error
}

const closedPort = 999

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{T: t, rand: rand.New(rand.NewPCG(seed, 0))}
	for id := range proto.ID(4) {
		w.restart(id)
	}
	return w
}

func (w *world) restart(id proto.ID) {
	w.nodes[id] = New(rand.New(rand.NewPCG(w.rand.Uint64(), 1)), func(port uint16) bool { return port != closedPort })
	for _, m := range w.messages {
		m.orphaned = m.orphaned || m.from == id && !m.ended
	}
}

func (w *world) after(d time.Duration, do func()) {
	at := w.now.Add(d)
	i, _ := slices.BinarySearchFunc(w.events, at+1, func(e event, at proto.Time) int { return int(min(max(e.at-at, -1), 1)) })
	w.events = slices.Insert(w.events, i, event{at, do})
}

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rand.Int64N(int64(d))) }

func (w *world) send(from, to proto.ID, size int) *record {
	return w.sendTo(from, to, uint16(len(w.messages)), size)
}

func (w *world) sendTo(from, to proto.ID, port uint16, size int) *record {
	m := &record{payload: make([]byte, size), from: from}
	_, _ = rand.NewChaCha8([32]byte{byte(port)}).Read(m.payload)
	w.messages = append(w.messages, m)
	w.act(from, func(e *Endpoint, out *Output) {
		m.ticket, m.err = e.Send(w.now, proto.Packet{To: proto.Address{ID: to}, Port: port, Payload: m.payload}, time.Minute, out)
		m.ended = m.err != nil
	})
	return m
}

// act calls a node, and carries out what it asks for.
func (w *world) act(id proto.ID, call func(*Endpoint, *Output)) {
	var out Output
	e := w.nodes[id]
	call(e, &out)
	w.checkLimits(e)
	for _, p := range out.Packets {
		p.Source = id
		w.carry(p)
	}
	for _, m := range out.Messages {
		w.deliver(id, m)
	}
	for _, r := range out.Results {
		m := w.messages[slices.IndexFunc(w.messages, func(m *record) bool { return m.ticket == r.Ticket })]
		if m.ended || r.Err == nil && m.deliveries == 0 {
			w.Fatalf("got the result %v for a message that had ended (%v) or was delivered %d times", r.Err, m.ended, m.deliveries)
		}
		m.ended, m.err = true, r.Err
	}
}

func (w *world) deliver(id proto.ID, m Message) {
	sent := w.messages[m.Port]
	if !bytes.Equal(m.Payload, sent.payload) || m.Source != sent.from {
		w.Fatalf("message %d arrived changed", m.Port)
	}
	if !w.deaf {
		sent.deliveries++
		w.after(w.upTo(50*time.Millisecond), func() {
			w.act(id, func(e *Endpoint, out *Output) { e.Settle(m.Ticket, nil, out) })
		})
	}
}

func (w *world) checkLimits(e *Endpoint) {
	buffered := 0
	for _, in := range e.receiving {
		buffered += len(in.message.Payload)
	}
	if buffered > maxBuffered || len(e.receiving) > maxReceiving || len(e.verdicts.outcomes) > maxVerdicts {
		w.Fatalf("a node holds %d bytes in %d messages, and %d verdicts", buffered, len(e.receiving), len(e.verdicts.outcomes))
	}
}

func (w *world) carry(p proto.Packet) {
	if w.packets++; len(p.Payload) > proto.MaxPayload {
		w.Fatalf("got a packet of %d bytes", len(p.Payload))
	}
	for again := true; again; again = w.rand.Float64() < w.copies {
		delay := 10 * time.Millisecond
		if w.rand.Float64() < w.stragglers {
			delay = w.upTo(10 * time.Second)
		}
		if !w.parted && w.rand.Float64() >= w.loss {
			w.after(delay, func() { w.act(p.To.ID, func(e *Endpoint, out *Output) { e.Receive(w.now, p, out) }) })
		}
	}
}

// run goes on until nothing is left to happen.
func (w *world) run() {
	for {
		next, id := proto.Never, proto.ID(0)
		for i, e := range w.nodes {
			if e.Deadline() < next {
				next, id = e.Deadline(), proto.ID(i)
			}
		}
		switch {
		case len(w.events) > 0 && w.events[0].at <= next:
			e := w.events[0]
			w.now, w.events = e.at, w.events[1:]
			e.do()
		case next == proto.Never:
			return
		case next.Sub(0) > 24*time.Hour:
			w.Fatal("it never ends")
		default:
			w.now = next
			w.act(id, func(e *Endpoint, out *Output) { e.Tick(w.now, out) })
		}
	}
}
