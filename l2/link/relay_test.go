package link

import (
	"bytes"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/gpsr"
	"github.com/kimononet/kimono/proto/wire"
)

const dave proto.ID = 0x02_00_00_00_00_04

// A hairpin is bob's kernel path and his router, with carol's frames for dave. Alice is on the way
// to dave, and she also hands bob the frames, so one veth pair shows both sides of him.
type hairpin struct {
	inbox
	t       *testing.T
	alice   Link
	bob     Relay
	router  proto.Router
	relayed int
	data    wire.Data
}

func (h *hairpin) Relayed(_, _ proto.ID, frame []byte) {
	h.relayed++
	h.Receive(alice, frame)
}

func newHairpin(t *testing.T, at geo.Position) *hairpin {
	a, b := pair(t, "ether")
	device, err := net.InterfaceByName("vb")
	if err != nil {
		t.Fatal(err)
	}
	h := &hairpin{t: t, alice: a}
	if h.bob, err = WithRelay(unclosed{b}, device.Index, bob, DefaultEtherType); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { h.bob.Close() })
	if h.router, err = gpsr.New(gpsr.Kimono, proto.Config{ID: bob, Range: 150, Rand: rand.New(rand.NewPCG(1, 2))}); err != nil {
		t.Fatal(err)
	}
	north := func(degrees float64) geo.Fix {
		return geo.Fix{Position: geo.Position{Lat: at.Lat + degrees, Lon: at.Lon}}
	}
	h.router.Move(0, north(-0.002), time.Now(), new(proto.Output))
	h.router.Receive(0, alice, (&wire.Beacon{Source: wire.Node{ID: alice, Fix: north(-0.001)}, HasTrailer: true}).Append(nil), new(proto.Output))
	h.data = wire.Data{
		Source: wire.Node{ID: carol, Fix: north(-0.003)}, Destination: dave, Target: wire.Location{Lat: at.Lat, Lon: at.Lon},
		Forwarder: bob, Mode: proto.Greedy, Class: proto.Regular, HasTrailer: true, HopLimit: 900, Sequence: 1<<32 - 100,
	}
	leases := h.route(h.data.Append(nil)).Leases
	if len(leases) != 1 {
		t.Fatalf("got the leases %v, want one", leases)
	}
	h.bob.Grant(leases[0], time.Hour)
	return h
}

type unclosed struct{ Link }

func (unclosed) Close() error { return nil }

func (h *hairpin) route(frame []byte) (out proto.Output) {
	h.router.Receive(0, alice, bytes.Clone(frame), &out)
	return out
}

// next is the flow's next frame, after a change.
func (h *hairpin) next(change func(*wire.Data)) []byte {
	h.data.Sequence++
	d := h.data
	change(&d)
	return d.Append(nil)
}

func unchanged(*wire.Data) {}

// offer sends bob the frames, requires that he hears of them as they were, and returns what his kernel sent on.
func (h *hairpin) offer(credit int, frames ...[]byte) [][]byte {
	h.t.Helper()
	h.frames, h.relayed = nil, 0
	h.bob.Allow(credit)
	for _, f := range frames {
		write(h.t, h.alice, proto.Frame{To: bob, Class: proto.Regular, Bytes: f})
	}
	testenv.Eventually(h.t, "bob hears of the frames", func() bool { h.bob.Read(h); return len(h.frames) >= len(frames) })
	if !slices.EqualFunc(h.frames, frames, bytes.Equal) {
		h.t.Fatalf("bob heard of %x, want %x", h.frames, frames)
	}
	got := read(h.t, h.alice, h.relayed)
	if h.relayed > 0 && got.from != bob {
		h.t.Fatalf("got frames from %v, want them from %v", got.from, bob)
	}
	return got.frames
}

func TestTheKernelAndTheRouterSendTheSameBytes(t *testing.T) {
	for name, at := range map[string]geo.Position{"zurich": {Lat: 47.4, Lon: 8.5}, "south-west": {Lat: -33.4, Lon: -70.6}, "greenwich": {Lat: 51.5}} {
		t.Run(name, func(t *testing.T) {
			h, random := newHairpin(t, at), rand.New(rand.NewPCG(3, 4))
			for range 300 {
				frame := h.next(func(d *wire.Data) {
					d.Payload = make([]byte, random.IntN(proto.MaxPayload+1))
					for i := range d.Payload {
						d.Payload[i] = byte(random.Uint32())
					}
					d.Class, d.Service = proto.Communication+proto.Class(random.IntN(2)), proto.Service(random.IntN(3))
					d.Flags, d.HopLimit, d.Port = wire.Flags(random.IntN(2)), 1+random.IntN(1000), uint16(random.Uint32())
					d.Source.Speed, d.Course.Speed = 30*random.Float64(), float64(random.IntN(2))
					d.Target.Lat += proto.AimSlack * (random.Float64() - 0.5)
				})
				sent := h.route(frame).Frames
				if got, want := h.offer(1, frame), sent[len(sent)-1].Bytes; len(got) != 1 || !bytes.Equal(got[0], want) {
					t.Fatalf("for %x the kernel sent %x, and the router %x", frame, got, want)
				}
				if wire.Relay(frame, alice); !bytes.Equal(frame, sent[len(sent)-1].Bytes) {
					t.Fatalf("the router would keep %x, though it sent %x", frame, sent[len(sent)-1].Bytes)
				}
			}
		})
	}
}

func TestTheKernelLeavesAllElseToTheDaemon(t *testing.T) {
	h := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5})
	for name, change := range map[string]func(*wire.Data){
		"perimeter mode":      func(d *wire.Data) { d.Mode = proto.Perimeter },
		"the control class":   func(d *wire.Data) { d.Class = proto.Control },
		"another source":      func(d *wire.Data) { d.Source.ID = alice },
		"a packet for bob":    func(d *wire.Data) { d.Destination = bob },
		"a target to north":   func(d *wire.Data) { d.Target.Lat += 2 * proto.AimSlack },
		"a target to west":    func(d *wire.Data) { d.Target.Lon -= 2 * proto.AimSlack },
		"an unknown target":   func(d *wire.Data) { d.Target.Accuracy = wire.Anywhere },
		"no hop left":         func(d *wire.Data) { d.HopLimit = 0 },
		"no trailer":          func(d *wire.Data) { d.HasTrailer = false },
		"a trail":             func(d *wire.Data) { d.Flags = wire.OnTrail },
		"a wait":              func(d *wire.Data) { d.Waited = time.Second },
		"a trace":             func(d *wire.Data) { d.Service = proto.Trace },
		"a notice":            func(d *wire.Data) { d.Service = proto.Routing },
		"a copy, or the loop": func(d *wire.Data) { d.Sequence-- },
	} {
		if got := h.offer(9, h.next(unchanged), h.next(change)); len(got) != 1 {
			t.Errorf("the kernel relayed %d of a plain frame and one with %s, want the first alone", len(got), name)
		}
	}
	damaged := h.next(unchanged)
	damaged[20] ^= 1
	if got := h.offer(9, damaged, h.next(unchanged)); len(got) != 0 {
		t.Errorf("the kernel relayed %d of a damaged header and the frame that waits behind it, want none", len(got))
	}
	if got := h.offer(2, h.next(unchanged), h.next(unchanged), h.next(unchanged)); len(got) != 2 {
		t.Errorf("the kernel relayed %d frames on a credit of 2", len(got))
	}
}

func TestADamagedPayloadStaysDamaged(t *testing.T) {
	h := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5})
	frame := h.next(func(d *wire.Data) { d.Payload = make([]byte, 100) })
	frame[150] ^= 1
	if got := h.offer(1, frame); len(got) != 1 || new(wire.Data).Parse(got[0]) == nil {
		t.Errorf("the kernel sent %x, want one frame with a bad CRC", got)
	}
}

func TestTheKernelRelaysNothingOnceALeaseEnds(t *testing.T) {
	h := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5})
	for _, c := range []struct {
		via  proto.ID
		term time.Duration
		want int
	}{{alice, 0, 0}, {alice, time.Hour, 1}, {0, time.Hour, 0}} {
		h.bob.Grant(proto.Lease{Source: carol, Destination: dave, Via: c.via, Lat: 47.4, Lon: 8.5, Sequence: h.data.Sequence}, c.term)
		if got := h.offer(1, h.next(unchanged)); len(got) != c.want {
			t.Errorf("via %v for %v: the kernel relayed %d frames, want %d", c.via, c.term, len(got), c.want)
		}
	}
}

func TestAnAckKeepsItsPlaceAmongTheFrames(t *testing.T) {
	h := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5})
	for _, tokens := range []int{0, 1, wire.MaxTokens} { // the first finds the path idle, and the others find it flowing
		ack := (&wire.Ack{Source: wire.Node{ID: alice}, To: bob, Tokens: make([]wire.Token, tokens)}).Append(nil)
		if got := h.offer(9, ack, h.next(unchanged), ack, h.next(unchanged)); len(got) != 2 {
			t.Errorf("the kernel relayed %d frames among Acks of %d tokens, want 2", len(got), tokens)
		}
	}
}

type tally struct {
	discard
	relayed int
}

func (c *tally) Relayed(_, _ proto.ID, _ []byte) { c.relayed++ }

func TestTheKernelPathAllocatesNothing(t *testing.T) {
	h, heard := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5}), new(tally)
	lease := proto.Lease{Source: carol, Destination: dave, Via: alice, Lat: 47.4, Lon: 8.5, Sequence: h.data.Sequence}
	frames := []proto.Frame{{To: bob, Class: proto.Regular, Bytes: h.next(unchanged)}}
	got := testing.AllocsPerRun(100, func() {
		h.bob.Grant(lease, time.Hour)
		h.bob.Allow(1)
		write(t, h.alice, frames...)
		h.bob.Read(heard)
	})
	if got != 0 || heard.relayed == 0 {
		t.Errorf("got %v allocations a frame with %d relayed, want none with some", got, heard.relayed)
	}
}

func TestFramesThatFindTheRingFullTakeTheSocket(t *testing.T) {
	h := newHairpin(t, geo.Position{Lat: 47.4, Lon: 8.5})
	const burst = 1600 // the ring holds 1,370
	for range burst {
		write(t, h.alice, proto.Frame{To: bob, Class: proto.Regular, Bytes: h.next(func(d *wire.Data) { d.Payload = make([]byte, 300) })})
	}
	testenv.Eventually(t, "bob hears of every frame", func() bool { h.bob.Read(h); return len(h.frames) == burst })
}

func TestALinkSaysWhenItsKernelPathIsTakenAway(t *testing.T) {
	a, b := pair(t, "ether")
	device, err := net.InterfaceByName("vb")
	if err != nil {
		t.Fatal(err)
	}
	kernel, err := bpf.NewRelay(bob.MAC(), DefaultEtherType)
	if err != nil {
		t.Fatal(err)
	}
	defer kernel.Close()
	var faults []error
	l := &relay{Link: b, kernel: kernel, onFault: func(err error) { faults = append(faults, err) }}
	beacon := proto.Frame{To: proto.Broadcast, Class: proto.Control, Bytes: (&wire.Beacon{Source: wire.Node{ID: alice}}).Append(nil)}
	relays := func() bool {
		write(t, a, beacon)
		l.Read(new(tally))
		return l.Stats().Relays
	}

	testenv.Eventually(t, "the link sees that its program is not attached", func() bool { return !relays() })
	if err := kernel.Attach(device.Index); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the link sees that it is", relays)
	for range 5 * Batch { // a backlog is read long after the program ran
		write(t, a, beacon)
	}
	read(t, l, 5*Batch)
	if want := []error{errBypassed, nil}; !slices.Equal(faults, want) {
		t.Errorf("got the faults %v, want %v", faults, want)
	}
}
