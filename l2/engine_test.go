package l2

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/gpsr"
	"github.com/kimononet/kimono/proto/reliable"
)

const alice, bob, carol proto.ID = 0x02_00_00_00_00_01, 0x02_00_00_00_00_02, 0x02_00_00_00_00_03

// A pipe stands in for a TUN device. The engine has one end, and the test is the kernel at the other.
type pipe [2]int

func (p pipe) Fd() int { return p[0] }

func newPipe(t testing.TB) pipe {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unix.Close(fds[0]); unix.Close(fds[1]) })
	return fds
}

func ipPacket(to string, dscp, protocol byte, body ...byte) []byte {
	a := netip.MustParseAddr(to)
	if a.Is4() {
		return append(append([]byte{0x45, dscp << 2, 9: protocol, 15: 0}, a.AsSlice()...), body...)
	}
	return append(append([]byte{0x60 | dscp>>2, dscp << 6, 6: protocol, 23: 0}, a.AsSlice()...), body...)
}

// A testNode is a running engine with the real router, 100 m north of the node before it.
type testNode struct {
	*Engine
	device     pipe
	distrusted chan string
}

func newNode(t testing.TB, id proto.ID, l link.Link) testNode {
	router, err := gpsr.New(gpsr.Kimono, proto.Config{ID: id, Range: 150, LinkAcks: l.Acks(), Rand: rand.New(rand.NewPCG(uint64(id), 0))})
	if err != nil {
		t.Fatal(err)
	}
	n := testNode{device: newPipe(t), distrusted: make(chan string, 1)}
	if n.Engine, err = New(Config{ID: id, Router: router, Link: l, Device: n.device, CardDistrusted: func(why string) { n.distrusted <- why }}); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() { ended <- n.Run(t.Context()) }()
	go func() {
		for t.Context().Err() == nil {
			n.Move(geo.Fix{Position: geo.Position{Lat: 47 + 0.0009*float64(id-alice), Lon: 8}})
			time.Sleep(time.Second)
		}
	}()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return n
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// line is alice, bob and carol in memory. Only bob hears both of the others.
func line(t *testing.T, acks bool) (a, b, c testNode) {
	air := &link.Air{Acks: acks, Hears: func(from, to proto.ID) bool { return from == bob || to == bob }}
	return newNode(t, alice, must(air.Join(alice))), newNode(t, bob, must(air.Join(bob))), newNode(t, carol, must(air.Join(carol)))
}

// A muteCard promises reports, and gives none.
type muteCard struct{ link.Link }

func (muteCard) Acks() bool        { return true }
func (muteCard) Stats() link.Stats { return link.Stats{Card: true} }

func TestACardThatReportsNothingIsDistrustedAndTrafficGoesOn(t *testing.T) {
	air := new(link.Air)
	a := newNode(t, alice, muteCard{must(air.Join(alice))})
	newNode(t, bob, must(air.Join(bob)))
	echo := func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := a.Echo(ctx, proto.Packet{To: proto.Address{ID: bob}, Service: proto.Echo})
		return err == nil
	}
	testenv.Eventually(t, "the card is distrusted", func() bool { echo(); return len(a.distrusted) > 0 })
	testenv.Eventually(t, "an echo is answered", echo)
	if got := must(a.Snapshot()).Counters.FramesUnreported; got == 0 {
		t.Error("no frame was counted as unreported")
	}
}

// overEachLink runs body between alice and another node.
func overEachLink(t *testing.T, body func(t *testing.T, from, to testNode)) {
	for _, kind := range []string{"memory", "memory with acks"} {
		t.Run(kind, func(t *testing.T) {
			a, _, c := line(t, kind != "memory")
			body(t, a, c)
		})
	}
	for kind, open := range map[string]func(string, proto.ID) (link.Link, error){
		"ether": func(name string, id proto.ID) (link.Link, error) {
			return link.Ether(must(net.InterfaceByName(name)).Index, id, link.DefaultEtherType)
		},
		"udp": func(name string, id proto.ID) (link.Link, error) { return link.UDP(name, id, link.DefaultPort) },
	} {
		t.Run(kind, func(t *testing.T) {
			testenv.Network(t)
			testenv.Run(t, "ip link add va address "+alice.String()+" type veth peer name vb address "+bob.String(),
				"ip link set va up", "ip link set vb up")
			body(t, newNode(t, alice, must(open("va", alice))), newNode(t, bob, must(open("vb", bob))))
		})
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func (n testNode) address() proto.Address { return proto.Address{ID: n.services.config.ID} }

func (n testNode) awaitDrop(t *testing.T, why proto.Reason) {
	t.Helper()
	testenv.Eventually(t, "a drop for "+string(why), func() bool { return must(n.Snapshot()).Drops[why] > 0 })
}

func TestEachServiceCrossesEachLink(t *testing.T) {
	overEachLink(t, func(t *testing.T, from, to testNode) {
		ctx, l := patient(t), must(to.Listen(7))

		reply, err := from.Echo(ctx, proto.Packet{To: to.address(), Service: proto.Trace, Class: proto.Communication})
		hops := proto.Hops(reply.Payload)
		if err != nil || len(hops) != int(to.services.config.ID-alice)+1 || reply.Class != proto.Communication {
			t.Fatalf("trace: got %+v in class %d, and %v", hops, reply.Class, err)
		}
		if last := hops[len(hops)-1]; last.ID != to.services.config.ID || last.Mode != 0 {
			t.Errorf("trace: got the last hop %+v, want the destination with no mode", last)
		}

		if err := from.Send(ctx, proto.Packet{To: to.address(), Port: 7, SourcePort: 8, Payload: []byte("hello")}); err != nil {
			t.Fatal(err)
		}
		if d := must(l.Next(ctx)); string(d.Payload) != "hello" || d.Source != alice || d.SourcePort != 8 {
			t.Errorf("message: got %+v, want hello from alice's port 8", d)
		}

		packet, got := ipPacket(to.services.config.ID.Addr().String(), 0, unix.IPPROTO_UDP, make([]byte, 1240)...), make([]byte, 2000)
		must(unix.Write(from.device[1], packet))
		testenv.Eventually(t, "the IP packet arrives", func() bool {
			n, err := unix.Read(to.device[1], got)
			return err == nil && bytes.Equal(got[:n], packet)
		})

		large, result := make([]byte, reliable.MaxMessage), make(chan error, 1)
		must(rand.NewChaCha8([32]byte{}).Read(large))
		go func() {
			result <- from.SendReliable(ctx, proto.Packet{To: to.address(), Port: 7, Payload: large}, time.Minute)
		}()
		d := must(l.Next(ctx))
		if len(result) > 0 {
			t.Fatalf("reliable: got the result %v before the listener took the message", <-result)
		}
		l.Settle(d.Ticket, true)
		if err := <-result; err != nil || !bytes.Equal(d.Payload, large) {
			t.Errorf("reliable: got %d bytes and %v, want the message and no error", len(d.Payload), err)
		}
	})
}

func TestAListenerThatIsAbsentOrStalledCostsOnlyItsOwnMessages(t *testing.T) {
	a, b, _ := line(t, false)
	ctx, message := patient(t), proto.Packet{To: b.address(), Port: 7, Payload: []byte("x")}
	a.Post(message)
	b.awaitDrop(t, noListener)
	if err := a.SendReliable(ctx, message, time.Minute); !errors.Is(err, reliable.ErrNoListener) {
		t.Errorf("with no listener: got %v, want %v", err, reliable.ErrNoListener)
	}

	must(b.Listen(7))
	if _, err := b.Listen(7); !errors.Is(err, ErrPortInUse) {
		t.Errorf("a second listener: got %v, want %v", err, ErrPortInUse)
	}
	for range listenerMessages + 1 {
		b.Post(message)
	}
	b.awaitDrop(t, slowListener)
	if err := a.SendReliable(ctx, message, time.Minute); !errors.Is(err, reliable.ErrNotTaken) {
		t.Errorf("with a stalled listener: got %v, want %v", err, reliable.ErrNotTaken)
	}
	if _, err := a.Echo(ctx, proto.Packet{To: b.address(), Service: proto.Echo}); err != nil {
		t.Errorf("the node no longer answers: %v", err)
	}
}

func TestAListenerThatLeavesFailsWhatItHadNotTaken(t *testing.T) {
	a, b, _ := line(t, false)
	ctx, l := patient(t), must(b.Listen(7))
	go func() {
		_, _ = l.Next(ctx)
		l.Close()
	}()
	if err := a.SendReliable(ctx, proto.Packet{To: b.address(), Port: 7}, time.Minute); !errors.Is(err, reliable.ErrNoListener) {
		t.Errorf("got %v, want %v", err, reliable.ErrNoListener)
	}
}

func TestASenderLearnsWhyItsMessageNeverLeft(t *testing.T) {
	a, b, _ := line(t, false)
	ctx := patient(t)
	if err := a.Send(ctx, proto.Packet{To: b.address(), Payload: make([]byte, proto.MaxPayload+1)}); !errors.Is(err, proto.Oversized) {
		t.Errorf("got %v, want %v", err, proto.Oversized)
	}
	a.SetLink(nil)
	if err := a.Send(ctx, proto.Packet{To: proto.Address{ID: proto.Broadcast}, Payload: []byte("x")}); !errors.Is(err, link.Down) {
		t.Errorf("got %v, want %v", err, link.Down)
	}
}
