package seal

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

var (
	oldKey = Key{0: 1, 31: 2}
	newKey = Key{0: 3, 31: 4}
)

// A probe is an inner router that sends each payload as a frame, and keeps what it is given.
type probe struct {
	proto.Router
	forgetful bool
	count     int
	received  []arrival
	reports   []arrival
}

type arrival struct {
	peer    proto.ID
	bytes   string
	outcome proto.Outcome
}

func (p *probe) Deadline() proto.Time           { return proto.Never }
func (p *probe) Stop(proto.Time, *proto.Output) {}

func (p *probe) Send(_ proto.Time, packet proto.Packet, out *proto.Output) {
	out.Transmit(proto.Frame{To: packet.To.ID, Class: proto.Regular, Watch: true, Data: true, Bytes: packet.Payload, Payload: packet.Payload})
}

func (p *probe) Receive(_ proto.Time, from proto.ID, frame []byte, _ *proto.Output) {
	if p.count++; !p.forgetful {
		p.received = append(p.received, arrival{peer: from, bytes: string(frame)})
	}
}

func (p *probe) Report(_ proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, _ *proto.Output) {
	if p.count++; !p.forgetful {
		p.reports = append(p.reports, arrival{to, string(frame), outcome})
	}
}

// An air is a cell in which a frame takes a millisecond.
type air struct {
	testing.TB
	now      time.Duration
	nodes    []*node
	flying   []flying
	recorded []flying // all that was ever sent
	lose     func(f flying, to proto.ID) bool
	starts   uint16
}

type flying struct {
	from, to proto.ID
	bytes    []byte
}

type node struct {
	*Router
	*air
	probe *probe
	skew  time.Duration // of its clock
	sleep time.Duration // that its host has told it of
	drops map[proto.Reason]int
}

// start starts the node of that ID, or starts it again.
func (a *air) start(id proto.ID, keys ...Key) *node {
	a.starts++
	n := &node{air: a, probe: new(probe), skew: time.Duration(a.starts) * 1234567 * time.Microsecond, drops: map[proto.Reason]int{}}
	n.sleep = time.Hour // before it started
	c := Config{ID: id, Keys: keys, Seed: [32]byte{byte(a.starts), byte(a.starts >> 8)}, Slept: func() time.Duration { return n.sleep }}
	var err error
	if n.Router, err = New(n.probe, c); err != nil {
		a.Fatal(err)
	}
	a.nodes = append(slices.DeleteFunc(a.nodes, func(old *node) bool { return old.id == id }), n)
	n.launch(n.call(n.Tick))
	return n
}

// pair is two nodes that have met.
func pair(t testing.TB) (a *air, one, two *node) {
	a = &air{TB: t}
	one, two = a.start(1, oldKey), a.start(2, oldKey)
	a.pass(10 * time.Millisecond)
	one.send(2, "hello")
	a.pass(time.Second)
	two.expect("hello")
	return a, one, two
}

func (n *node) time() proto.Time { return proto.Time(n.air.now + n.skew) }

// call counts the drops of one call, and returns its frames.
func (n *node) call(f func(proto.Time, *proto.Output)) (frames []flying) {
	var out proto.Output
	f(n.time(), &out)
	for _, d := range out.Drops {
		n.drops[d.Reason]++
	}
	for _, f := range out.Frames {
		if len(f.Bytes) > proto.MaxFrame {
			n.Fatalf("got a frame of %d bytes, want at most %d", len(f.Bytes), proto.MaxFrame)
		}
		frames = append(frames, flying{n.id, f.To, f.Bytes})
	}
	return frames
}

func (a *air) launch(frames []flying) {
	a.flying, a.recorded = append(a.flying, frames...), append(a.recorded, frames...)
}

// seal returns the frames for a text, and does not send them.
func (n *node) seal(to proto.ID, text string) []flying {
	return n.call(func(now proto.Time, out *proto.Output) {
		n.Send(now, proto.Packet{To: proto.Address{ID: to}, Payload: []byte(text)}, out)
	})
}

func (n *node) send(to proto.ID, text string) { n.launch(n.seal(to, text)) }

func (n *node) hear(frames ...flying) {
	for _, f := range frames {
		n.launch(n.call(func(now proto.Time, out *proto.Output) { n.Receive(now, f.from, bytes.Clone(f.bytes), out) }))
	}
}

func (a *air) pass(d time.Duration) {
	for end := a.now + d; a.now < end; {
		a.now += time.Millisecond
		arriving := a.flying
		a.flying = nil
		for _, n := range a.nodes {
			for _, f := range arriving {
				if f.from != n.id && (f.to == n.id || f.to == proto.Broadcast) && (a.lose == nil || !a.lose(f, n.id)) {
					n.hear(f)
				}
			}
			if n.Deadline() <= n.time() {
				n.launch(n.call(n.Tick))
			}
		}
	}
}

// expect checks what the inner router has received since the last check.
func (n *node) expect(want ...string) {
	n.Helper()
	var got []string
	for _, a := range n.probe.received {
		got = append(got, a.bytes)
	}
	if n.probe.received = nil; !slices.Equal(got, want) {
		n.Fatalf("node %v dropped %v and got %.20q, want %.20q", n.id, n.drops, got, want)
	}
}

func (n *node) expectDrops(why proto.Reason, want int) {
	n.Helper()
	if n.drops[why] != want {
		n.Errorf("node %v dropped %v, want %d for %s", n.id, n.drops, want, why)
	}
}
