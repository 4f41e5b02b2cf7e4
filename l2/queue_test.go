package l2

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/gpsr"
	"github.com/kimononet/kimono/proto/seal"
)

// A bench is an engine that the test steps by hand, and is both its link and its router.
type bench struct {
	link.Link
	proto.Router
	e *Engine

	room             int  // frames that the link will take
	controlRoom      bool // it takes control frames even when it has no room
	written, reports []byte
	packets          []proto.Packet
}

func newBench(t *testing.T) *bench {
	b := &bench{Link: must(new(link.Air).Join(alice))}
	b.e = must(New(Config{ID: alice, Router: b, Link: b, Broadcasts: []netip.Addr{netip.MustParseAddr("10.77.0.255")},
		Urgent: func(protocol uint8, port uint16) bool { return protocol == unix.IPPROTO_UDP && port == 0x0107 },
	}))
	t.Cleanup(b.e.stop)
	return b
}

func (b *bench) Write(frames []proto.Frame) (int, error) {
	if frames[0].Class == proto.Control && b.controlRoom {
		b.written = append(b.written, frames[0].Bytes[0])
		return 1, nil
	}
	n := min(len(frames), b.room)
	if n == 0 {
		return 0, link.ErrBusy
	}
	for _, f := range frames[:n] {
		b.written = append(b.written, f.Bytes[0])
	}
	b.room -= n
	return n, nil
}

func (b *bench) Report(_ proto.Time, _ proto.ID, frame []byte, _ proto.Outcome, _ *proto.Output) {
	b.reports = append(b.reports, frame[0])
}

func (b *bench) Send(_ proto.Time, p proto.Packet, _ *proto.Output) { b.packets = append(b.packets, p) }
func (b *bench) Stop(proto.Time, *proto.Output)                     {}

// transmit has the router emit a frame of one byte.
func (b *bench) transmit(name byte, f proto.Frame) {
	f.Bytes = []byte{name}
	b.e.out.Transmit(f)
	b.e.dispatch()
}

func (b *bench) open(room int) {
	b.room, b.e.stall = room, noStall
	b.e.flush()
}

func TestABeaconLeavesWhileTheLinkIsBusyWithData(t *testing.T) {
	b := newBench(t)
	b.controlRoom = true
	b.transmit('r', proto.Frame{Class: proto.Regular, Data: true})
	b.e.flush()
	b.transmit('b', proto.Frame{Class: proto.Control})
	if b.e.flush(); string(b.written) != "b" {
		t.Errorf("the link got %q, want the beacon", b.written)
	}
}

func TestFramesLeaveInStrictPriorityAndAreReportedOnlyThen(t *testing.T) {
	b := newBench(t)
	b.transmit('r', proto.Frame{Class: proto.Regular, Data: true, Watch: true})
	b.transmit('x', proto.Frame{Class: proto.Control, Data: true}) // data that claims the control class
	b.transmit('m', proto.Frame{Class: proto.Communication, Data: true, Watch: true})
	b.transmit('c', proto.Frame{Class: proto.Control})
	if b.open(2); string(b.written) != "cm" || string(b.reports) != "m" {
		t.Fatalf("wrote %q and reported %q, want cm and m", b.written, b.reports)
	}
	b.transmit('C', proto.Frame{Class: proto.Control})
	if b.open(9); string(b.written) != "cmCrx" || string(b.reports) != "mr" {
		t.Errorf("wrote %q and reported %q, want cmCrx and mr", b.written, b.reports)
	}
}

func TestAFullQueueDropsOnlyItsOwnClassAndKeepsItsOrder(t *testing.T) {
	b, limit := newBench(t), sched.Limits[2]
	var want []byte
	for i := range limit + 10 {
		if b.transmit(byte(i), proto.Frame{Class: proto.Regular}); i < limit+3 {
			want = append(want, byte(i))
		}
		if i == 100 { // so that the ring wraps
			b.open(3)
		}
	}
	b.e.services.post(proto.Packet{Class: proto.Regular})
	b.e.services.post(proto.Packet{Class: proto.Communication})
	b.open(2 * limit)
	if drops := b.e.drops[proto.QueueFull]; !slices.Equal(b.written, want) || drops != 8 || len(b.packets) != 1 {
		t.Errorf("wrote %d frames, dropped %d and routed %d packets, want %d in order, 8 and 1", len(b.written), drops, len(b.packets), len(want))
	}
}

func TestAFrameThatWaitedTooLongIsDropped(t *testing.T) {
	b := newBench(t)
	b.transmit('o', proto.Frame{Class: proto.Regular, Watch: true})
	b.e.now = b.e.now.Add(sched.MaxWait + 1)
	b.transmit('n', proto.Frame{Class: proto.Regular})
	if b.open(9); string(b.written) != "n" || len(b.reports) > 0 || b.e.drops[sched.Timeout] != 1 {
		t.Errorf("wrote %q, reported %q and dropped %v, want n, nothing and one timeout", b.written, b.reports, b.e.drops)
	}
}

func TestAnIPPacketsHeaderPicksItsDestinationAndClass(t *testing.T) {
	const udp, icmp6, cs3, cs4, ef, cs7 = unix.IPPROTO_UDP, unix.IPPROTO_ICMPV6, 24, 32, 46, 56
	everyone := proto.Broadcast.String()
	for _, c := range []struct {
		packet []byte
		to     string // empty if it is not sent
		class  proto.Class
	}{
		{ipPacket("10.77.0.2", 0, udp), "10.77.0.2", proto.Regular},
		{ipPacket("10.77.0.2", cs3, udp), "10.77.0.2", proto.Regular},
		{ipPacket("10.77.0.2", cs4, udp), "10.77.0.2", proto.Communication},
		{ipPacket("10.77.0.2", cs7, udp), "10.77.0.2", proto.Communication},
		{ipPacket(bob.Addr().String(), cs3+7, udp), bob.String(), proto.Regular},
		{ipPacket(bob.Addr().String(), ef, udp), bob.String(), proto.Communication},
		{ipPacket("10.77.0.2", 0, udp, 1, 7, 0, 9), "10.77.0.2", proto.Communication},
		{ipPacket(bob.Addr().String(), 0, udp, 0, 9, 1, 7), bob.String(), proto.Communication},
		{ipPacket("10.77.0.2", cs4/2, udp, 1, 7, 0, 9), "10.77.0.2", proto.Regular},
		{ipPacket("10.77.0.2", 0, udp, 7, 1, 7, 1), "10.77.0.2", proto.Regular},
		{ipPacket("10.77.0.2", 0, unix.IPPROTO_TCP, 1, 7, 1, 7), "10.77.0.2", proto.Regular},
		{ipPacket("10.77.0.255", 0, udp), everyone, proto.Regular},
		{ipPacket("255.255.255.255", 0, udp), everyone, proto.Regular},
		{ipPacket("239.255.0.1", 0, udp), everyone, proto.Regular},
		{ipPacket("ff02::1", 0, icmp6, 128), everyone, proto.Regular},
		{packet: ipPacket("224.0.0.22", 0, unix.IPPROTO_IGMP)},
		{packet: ipPacket("ff02::2", 0, icmp6, 133)},
		{packet: ipPacket("ff02::16", 0, unix.IPPROTO_HOPOPTS, icmp6, 0, 5, 2, 0, 0, 1, 0, 143)},
		{ipPacket("ff02::16", 0, unix.IPPROTO_HOPOPTS, icmp6, 255), everyone, proto.Regular},
		{packet: []byte{0x45, 0}},
		{packet: ipPacket("10.77.0.2", 0, udp, make([]byte, proto.MaxPayload)...)},
	} {
		b, to, class := newBench(t), "", proto.Class(0)
		if b.e.device.sendIP(c.packet); len(b.packets) > 0 {
			to, class = b.packets[0].To.String(), b.packets[0].Class
		}
		if to != c.to || class != c.class {
			t.Errorf("%.48x: got %q in class %d, want %q in class %d", c.packet, to, class, c.to, c.class)
		}
	}
}

// A wireEnd hands each frame straight to a neighbouring engine.
type wireEnd struct {
	link.Link
	self  proto.ID
	peers map[proto.ID]*Engine
}

func (w wireEnd) Write(frames []proto.Frame) (int, error) {
	for _, f := range frames {
		for _, id := range [...]proto.ID{w.self - 1, w.self + 1} {
			if peer := w.peers[id]; peer != nil && (f.To == id || f.To == proto.Broadcast) {
				(*receiver)(peer).Receive(w.self, f.Bytes)
			}
		}
	}
	return len(frames), nil
}

func TestAPacketIsSentRelayedAndDeliveredWithNoAllocation(t *testing.T) {
	for name, c := range map[string]struct {
		to    string
		keyed bool
	}{
		"open":                   {carol.Addr().String(), false},
		"with a key":             {carol.Addr().String(), true},
		"with a key, to a group": {"ff05::1:3", true},
	} {
		t.Run(name, func(t *testing.T) { wantNoAllocation(t, c.to, c.keyed) })
	}
}

// wantNoAllocation sends a stream from alice through bob to carol. With a key its frames must be compact.
func wantNoAllocation(t *testing.T, to string, keyed bool) {
	peers, devices, compacts := map[proto.ID]*Engine{}, map[proto.ID]pipe{}, 0
	placeOf := func(id proto.ID) geo.Fix {
		return geo.Fix{Position: geo.Position{Lat: 47 + 0.0009*float64(id-alice), Lon: 8}}
	}
	opened := func(frame []byte) {
		if compact.IsData(frame) {
			compacts++
		}
	}
	for id := alice; id <= carol; id++ {
		router := must(gpsr.New(gpsr.Kimono, proto.Config{ID: id, Range: 150, Rand: rand.New(rand.NewPCG(uint64(id), 0))}))
		if keyed {
			router = must(seal.New(router, seal.Config{ID: id, Keys: []seal.Key{{1}}, Seed: [32]byte{1, byte(id)}, Opened: opened}))
		}
		devices[id] = newPipe(t)
		e := must(New(Config{ID: id, Router: router, Link: wireEnd{must(new(link.Air).Join(id)), id, peers}, Device: devices[id]}))
		e.Move(placeOf(id))
		peers[id] = e
		e.calls.run(e.dispatch)
		e.calls.wake()
		t.Cleanup(e.stop)
	}
	packet, got, delivered := ipPacket(to, 0, unix.IPPROTO_UDP, make([]byte, 1000)...), make([]byte, 2000), 0
	fds := make([]unix.PollFd, 3)
	turn := func() {
		must(unix.Write(devices[alice][1], packet))
		for id := alice; id <= carol; id++ {
			e := peers[id]
			fds[pollDevice].Fd, fds[pollCalls] = -1, unix.PollFd{Fd: int32(e.calls.wakeFD), Events: unix.POLLIN}
			_, _ = e.sleep(fds), e.device.read() // the wake-up is never read, so it does not wait
			e.tick(false)
			e.flush()
		}
		for n := 1; n > 0; {
			if n, _ = unix.Read(devices[carol][1], got); n > 0 {
				delivered++
			}
		}
	}
	for ctx := patient(t); ; { // until the tables and buffers have grown
		for id, e := range peers { // on a slow machine the last fix has expired
			e.router.Move(e.now, placeOf(id), time.Now(), e.out)
		}
		delivered, compacts = 0, 0
		allocs := testing.AllocsPerRun(500, turn)
		if allocs == 0 && delivered >= 250 && (!keyed || compacts >= 250) {
			return
		}
		if context.Cause(ctx) != nil {
			t.Fatalf("got %v allocations a packet, %d of 500 delivered and %d compact frames; want none, and most", allocs, delivered, compacts)
		}
	}
}

// holder is a router that keeps each packet, and names it if it gives handles.
type holder struct {
	*bench
	handles bool
}

func (h holder) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	if h.handles {
		p.Handle = proto.Handle{Source: alice, Number: uint64(len(h.packets))}
		out.Accepted = p.Handle
	}
	h.bench.Send(now, p, out)
}

func TestEachSenderLearnsTheFateOfItsOwnPacket(t *testing.T) {
	for _, c := range []struct {
		handles  bool
		payloads [2]string
	}{{true, [2]string{"same", "same"}}, {true, [2]string{"", ""}}, {false, [2]string{"one", "other"}}} {
		b := newBench(t)
		b.e.router = holder{b, c.handles}
		var waiters [2]*waiter
		for i, payload := range c.payloads {
			waiters[i] = &waiter{packet: proto.Packet{Payload: []byte(payload)}, outcome: make(chan outcome, 1)}
			b.e.services.waiters = append(b.e.services.waiters, waiters[i])
			b.e.services.sendMessage(waiters[i])
		}
		b.e.out.Drop(proto.BadCRC, nil)
		b.e.out.DropPacket(proto.Unreachable, b.packets[1].Handle, b.packets[1].Payload)
		b.e.dispatch()
		b.transmit('f', proto.Frame{Data: true, Handle: b.packets[0].Handle, Payload: b.packets[0].Payload})
		for i, want := range []error{nil, proto.Unreachable} {
			if len(waiters[i].outcome) == 0 {
				t.Fatalf("%+v: sender %d still waits", c, i)
			}
			if got := (<-waiters[i].outcome).err; !errors.Is(got, want) {
				t.Errorf("%+v: sender %d got %v, want %v", c, i, got, want)
			}
		}
	}
}

// A kernel is both halves of the kernel path, with a router that would allow ten frames.
type kernel struct {
	proto.Delegator
	link.Relay
	allowed int
}

func (*kernel) Credit(proto.Time) int { return 10 }
func (k *kernel) Allow(frames int)    { k.allowed = frames }

func TestTheKernelRelaysNothingPastAQueuedFrame(t *testing.T) {
	b, k := newBench(t), new(kernel)
	b.e.kernel = kernelPath{router: k, link: k}
	b.transmit('r', proto.Frame{Class: proto.Regular})
	for _, want := range []int{0, 10} {
		if b.e.allowRelays(); k.allowed != want {
			t.Errorf("the kernel may relay %d frames, want %d", k.allowed, want)
		}
		b.open(1)
	}
}
