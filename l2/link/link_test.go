package link

import (
	"bytes"
	"errors"
	"net"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
)

const alice, bob, carol proto.ID = 0x02_00_00_00_00_01, 0x02_00_00_00_00_02, 0x02_00_00_00_00_03

// pair opens links of one kind for alice and bob. Real ones are on the veth pair va and vb.
func pair(t *testing.T, kind string) (a, b Link) {
	air := new(Air)
	if kind != "memory" {
		testenv.Network(t)
		testenv.Run(t, "ip link add va address "+alice.String()+" type veth peer name vb address "+bob.String(),
			"ip link set va up", "ip link set vb up")
	}
	open := func(name string, id proto.ID) (l Link) {
		device, err := net.InterfaceByName(name)
		switch {
		case kind == "memory":
			l, err = air.Join(id)
		case err != nil:
		case kind == "ether":
			l, err = Ether(device.Index, id, DefaultEtherType)
		default:
			l, err = UDP(name, id, DefaultPort)
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { l.Close() })
		return l
	}
	a, b = open("va", alice), open("vb", bob)
	// A new veth loses frames until the kernel has noticed its carrier.
	testenv.Eventually(t, "the link carries", func() bool {
		_, _ = a.Write([]proto.Frame{frame(bob, 60, 0)})
		return len(read(t, b, 0).frames) > 0
	})
	write(t, a, frame(bob, 61, 0))
	for last := 0; last != 61; {
		got := read(t, b, 1).frames
		last = len(got[len(got)-1])
	}
	return a, b
}

func over(t *testing.T, kinds []string, body func(t *testing.T, a, b Link)) {
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			a, b := pair(t, kind)
			body(t, a, b)
		})
	}
}

var everyKind, sockets = []string{"memory", "ether", "udp"}, []string{"ether", "udp"}

// frame looks like a beacon to the filter.
func frame(to proto.ID, size int, fill byte) proto.Frame {
	return proto.Frame{To: to, Class: proto.Regular, Bytes: append([]byte{0xbe, 0xc0, 1, 1}, bytes.Repeat([]byte{fill}, size-4)...)}
}

type inbox struct {
	frames [][]byte
	from   proto.ID
}

func (i *inbox) Receive(from proto.ID, frame []byte) {
	i.frames, i.from = append(i.frames, bytes.Clone(frame)), from
}

func (*inbox) Report(proto.ID, []byte, proto.Outcome) {}

func read(t *testing.T, l Link, count int) (got inbox) {
	t.Helper()
	testenv.Eventually(t, "the frames arrive", func() bool {
		for more := true; more; {
			more = l.Read(&got)
		}
		return len(got.frames) >= count
	})
	return got
}

func write(t *testing.T, l Link, frames ...proto.Frame) {
	t.Helper()
	for len(frames) > 0 {
		n, err := l.Write(frames)
		if err != nil && !errors.Is(err, ErrBusy) && !errors.Is(err, ErrCongested) {
			t.Fatal(err)
		}
		if frames = frames[n:]; err != nil {
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(l.Fd()), Events: unix.POLLOUT}}, 1000)
		}
	}
}

func TestFramesArriveWholeInOrderAndWithTheirSender(t *testing.T) {
	over(t, everyKind, func(t *testing.T, a, b Link) {
		sent := []proto.Frame{frame(proto.Broadcast, proto.MaxFrame, 0)}
		for i := range 3 * Batch {
			sent = append(sent, frame(bob, proto.MaxFrame-i, byte(i)))
		}
		write(t, a, frame(carol, 100, 0))
		write(t, a, sent...)
		got := read(t, b, len(sent))
		for i, f := range sent {
			if !bytes.Equal(got.frames[i], f.Bytes) {
				t.Fatalf("frame %d: got %d bytes, want %d bytes of %d", i, len(got.frames[i]), len(f.Bytes), f.Bytes[4])
			}
		}
		if got.from != alice {
			t.Errorf("got them from %v, want %v", got.from, alice)
		}
		if echo := read(t, a, 0); len(echo.frames) > 0 {
			t.Errorf("the sender heard %d of its own frames", len(echo.frames))
		}
	})
}

func TestForeignFramesAreCountedAndWakeNobody(t *testing.T) {
	over(t, sockets, func(t *testing.T, a, b Link) {
		magic, version, relayed := frame(bob, 100, 0), frame(bob, 100, 0), frame(bob, 100, 0)
		magic.Bytes[0], version.Bytes[2], relayed.Bytes[3] = 0, 2, 0
		write(t, a, frame(bob, 20, 0), magic, version, relayed)
		testenv.Eventually(t, "each is counted", func() bool {
			d := b.Stats().Drops
			return d[proto.Short] == 1 && d[proto.BadMagic] == 1 && d[proto.BadVersion] == 1 && d[proto.NotForUs] == 1
		})
		if n, _ := unix.Poll([]unix.PollFd{{Fd: int32(b.Fd()), Events: unix.POLLIN}}, 0); n > 0 {
			t.Error("the socket is readable")
		}
		if got := b.Stats().Drops[Overflow] + a.Stats().Drops[Overflow]; got != 0 {
			t.Errorf("got %d overflows, want none", got)
		}
	})
}

func TestWhatASlowReaderMissesIsCounted(t *testing.T) {
	over(t, everyKind, func(t *testing.T, a, b Link) {
		const burst = 5000
		for range burst {
			write(t, a, frame(bob, 1400, 0))
		}
		var got inbox
		testenv.Eventually(t, "every frame is read or counted", func() bool {
			b.Read(&got)
			return len(got.frames)+int(b.Stats().Drops[Overflow]) == burst
		})
		if len(got.frames) < 1000 || len(got.frames) == burst {
			t.Errorf("read %d of %d frames, want at least 1000 and not all", len(got.frames), burst)
		}
	})
}

func TestTheKernelsQueueStaysShallow(t *testing.T) {
	for limit, want := range map[string]error{"10mb": ErrBusy, "1600": ErrCongested} {
		over(t, sockets, func(t *testing.T, a, _ Link) {
			testenv.Sysctl(t, "net.ipv6.conf.va.disable_ipv6", "1") // or the kernel's own packets would take the room
			testenv.Run(t, "tc qdisc add dev va root tbf rate 1kbit burst 1600 limit "+limit)
			var err error
			taken := 0
			for ; err == nil && taken < 100; taken++ {
				_, err = a.Write([]proto.Frame{frame(bob, 1400, 0)})
			}
			if taken > 5 || !errors.Is(err, want) {
				t.Errorf("limit %s: write %d said %v, want one of the first 5 to say %v", limit, taken, err, want)
			}
		})
	}
}

func TestControlFramesPassDataThatTheCardHasNotFinished(t *testing.T) {
	over(t, sockets, func(t *testing.T, a, _ Link) {
		testenv.Run(t, "tc qdisc add dev va root tbf rate 1kbit burst 1600 limit 10mb")
		for _, c := range []struct {
			class proto.Class
			least int
		}{{proto.Regular, 1}, {proto.Communication, 2}, {proto.Control, 20}} {
			f, taken := frame(bob, 1400, 0), 0
			for f.Class = c.class; taken < 100; taken++ {
				if _, err := a.Write([]proto.Frame{f}); err != nil {
					break
				}
			}
			if taken < c.least || taken == 100 {
				t.Errorf("class %d: the link took %d frames after the classes below had filled it, want %d or more, and a limit", c.class, taken, c.least)
			}
		}
	})
}

func TestAFrameThatCanNeverLeaveGetsItsReason(t *testing.T) {
	a, _ := pair(t, "ether")
	for _, step := range []struct {
		command string
		want    proto.Reason
	}{{"ip link set vb mtu 1000", Refused}, {"ip link set va mtu 1000", TooLarge}, {"ip link set va down", Down}} {
		testenv.Run(t, step.command)
		if _, err := a.Write([]proto.Frame{frame(bob, 1400, 0)}); !errors.Is(err, step.want) {
			t.Errorf("after %s: got %v, want %v", step.command, err, step.want)
		}
	}
}

func TestABareDatagramIsAFrameFromNobody(t *testing.T) {
	a, b := pair(t, "udp")
	everyone := &unix.SockaddrInet4{Port: DefaultPort, Addr: [4]byte{255, 255, 255, 255}}
	bare := frame(0, 80, 7).Bytes
	for _, datagram := range [][]byte{frame(0, 3000, 0).Bytes, bare} {
		testenv.Eventually(t, "it is sent", func() bool { return unix.Sendto(a.Fd(), datagram, 0, everyone) == nil })
	}
	if got := read(t, b, 1); got.from != 0 || !bytes.Equal(got.frames[0], bare) {
		t.Errorf("got %x from %v, want %x from nobody", got.frames[0], got.from, bare)
	}
	if got := b.Stats().Drops[proto.Oversized]; got != 1 {
		t.Errorf("counted %d as oversized, want 1", got)
	}
}

type discard struct{ *inbox }

func (discard) Receive(proto.ID, []byte) {}

func TestASocketAllocatesNothing(t *testing.T) {
	over(t, sockets, func(t *testing.T, a, b Link) {
		frames := []proto.Frame{frame(bob, 1400, 0)}
		if got := testing.AllocsPerRun(100, func() { write(t, a, frames...); b.Read(discard{}) }); got != 0 {
			t.Errorf("got %v allocations a frame, want 0", got)
		}
	})
}
