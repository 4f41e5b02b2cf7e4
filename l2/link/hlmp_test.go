package link

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/hlmp"
)

// A farSide is alice's HLMP link, and plain sockets that play bob in another namespace.
type farSide struct {
	Link
	t        *testing.T
	there    func(func())
	group    *net.UDPConn
	listener *net.TCPListener

	inbox
	outcomes []proto.Outcome
}

var aliceIP, bobIP = net.IP{10, 78, 0, 1}, net.IP{10, 78, 0, 2}

func (f *farSide) Report(_ proto.ID, _ []byte, o proto.Outcome) { f.outcomes = append(f.outcomes, o) }

func (f *farSide) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func newFarSide(t *testing.T) *farSide {
	f := &farSide{t: t}
	namespace := func() int {
		testenv.Network(t)
		fd, err := unix.Open("/proc/thread-self/ns/net", unix.O_CLOEXEC, 0)
		f.must(err)
		t.Cleanup(func() { unix.Close(fd) })
		return fd
	}
	far, near := namespace(), namespace()
	f.there = func(do func()) {
		f.must(unix.Setns(far, unix.CLONE_NEWNET))
		do()
		f.must(unix.Setns(near, unix.CLONE_NEWNET))
	}
	testenv.Run(t, fmt.Sprintf("ip link add va type veth peer name vb netns /proc/%d/fd/%d", os.Getpid(), far),
		"ip address add 10.78.0.1/24 dev va", "ip link set va up")
	f.there(func() {
		testenv.Run(t, "ip address add 10.78.0.2/24 dev vb", "ip link set vb up")
		device, err := net.InterfaceByName("vb")
		f.must(err)
		f.group, err = net.ListenMulticastUDP("udp4", device, &net.UDPAddr{IP: net.IP{224, 0, 0, 2}, Port: 30002})
		f.must(err)
		f.listener, err = net.ListenTCP("tcp4", &net.TCPAddr{Port: 30001})
		f.must(err)
	})
	device, err := net.InterfaceByName("va")
	f.must(err)
	f.Link, err = HLMP("va", device.Index, alice)
	f.must(err)
	t.Cleanup(func() { f.must(errors.Join(f.Close(), f.group.Close(), f.listener.Close())) })
	f.must(errors.Join(f.group.SetDeadline(time.Now().Add(time.Minute)), f.listener.SetDeadline(time.Now().Add(time.Minute))))
	return f
}

func (f *farSide) await(what string, done func() bool) {
	f.t.Helper()
	testenv.Eventually(f.t, what, func() bool { f.Read(f); return done() })
}

// meet has bob speak until alice hears him, and returns the call that she then makes.
func (f *farSide) meet() net.Conn {
	f.await("alice hears bob", func() bool {
		_, _ = f.group.WriteToUDP(counted(chat(1, bob, bobIP, 0)), &net.UDPAddr{IP: net.IP{224, 0, 0, 2}, Port: 30002})
		return f.from == bob
	})
	conn, err := f.listener.Accept()
	f.must(err)
	f.t.Cleanup(func() { conn.Close() })
	f.must(conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

// chat is a message of the sub-protocol 100, with a body of some size. A unicast one is for carol.
func chat(meta uint32, from proto.ID, ip net.IP, size int) []byte {
	user := func(id proto.ID) []byte { mac := id.MAC(); return append(make([]byte, 10), mac[:]...) }
	b := slices.Concat(binary.LittleEndian.AppendUint32(nil, meta), []byte{100, 0, 0, 0, 100, 0, 0, 0}, user(from), ip, make([]byte, 16+4))
	if meta != 1 && meta != 3 {
		b = slices.Concat(b, user(carol), make([]byte, 4))
	}
	return append(b, bytes.Repeat([]byte{'x'}, size)...)
}

func counted(message []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(nil, uint32(len(message))), message...)
}

func (f *farSide) send(to proto.ID, meta uint32, size int) {
	write(f.t, f, proto.Frame{To: to, Watch: to != proto.Broadcast, Bytes: hlmp.Wrap(nil, chat(meta, alice, make(net.IP, 4), size), to, alice)})
}

// The transport's limit on unacknowledged messages, and its own reasons for a drop.
const (
	maxUnacked                        = 512
	noAddress, badLength proto.Reason = "link_no_address", "bad_length"
)

func TestHLMPSendsEachKindOfMessageItsOwnWay(t *testing.T) {
	f := newFarSide(t)
	conn := f.meet()
	const fits = hlmp.MaxDatagram - hlmp.MinMessage
	for _, tt := range []struct {
		name           string
		to             proto.ID
		meta, wantMeta uint32
		size           int
		over           io.Reader
	}{
		{"multicast", proto.Broadcast, 1, 1, fits, f.group},
		{"multicast too large for UDP", proto.Broadcast, 1, 3, fits + 1, conn},
		{"unicast", bob, 2, 2, proto.MaxPayload, conn},
		{"safe unicast", bob, 4, 4, 0, conn},
		{"fast unicast", bob, 5, 5, 10, f.group},
	} {
		f.send(tt.to, tt.meta, tt.size)
		f.Read(f)
		want := counted(chat(tt.wantMeta, alice, aliceIP, tt.size))
		got := make([]byte, len(want))
		if _, err := io.ReadFull(tt.over, got); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%s: got %x (%v), want %x", tt.name, got, err, want)
		}
	}
	f.await("the two watched messages on TCP are acknowledged", func() bool {
		return slices.Equal(f.outcomes, []proto.Outcome{proto.Acked, proto.Acked})
	})
}

func TestHLMPReportsWhatANeighbourThatVanishedDidNotGet(t *testing.T) {
	f := newFarSide(t)
	f.meet()
	f.there(func() { testenv.Run(t, "ip address flush dev vb") })
	for range maxUnacked {
		f.send(bob, 2, proto.MaxPayload)
	}
	if _, err := f.Write([]proto.Frame{{To: bob, Bytes: hlmp.Wrap(nil, chat(2, alice, aliceIP, 0), bob, alice)}}); !errors.Is(err, proto.QueueFull) {
		t.Errorf("one message too many gave %v, want %v", err, proto.QueueFull)
	}
	f.await("every message has failed", func() bool {
		return slices.Equal(f.outcomes, slices.Repeat([]proto.Outcome{proto.Failed}, maxUnacked))
	})
}

func TestHLMPTrustsNoLength(t *testing.T) {
	f := newFarSide(t)
	conn := f.meet()
	last := chat(2, bob, bobIP, 7)
	_, err := conn.Write(slices.Concat(counted(chat(2, bob, bobIP, 100e3)), counted(last), []byte{255, 255, 255, 255}))
	f.must(err)
	for _, datagram := range [][]byte{{1}, counted(last)[:60], counted(chat(1, bob, bobIP, 1000))} {
		_, err := f.group.WriteToUDP(datagram, &net.UDPAddr{IP: aliceIP, Port: 30002})
		f.must(err)
	}
	f.await("each fault is counted", func() bool {
		return reflect.DeepEqual(f.Stats().Drops, map[proto.Reason]uint64{proto.Oversized: 2, badLength: 3})
	})
	if !slices.ContainsFunc(f.frames, func(b []byte) bool { return bytes.Equal(b, hlmp.Wrap(nil, last, alice, bob)) }) {
		t.Error("the message after the one that was too large did not arrive")
	}
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after a negative length the connection gives %v, want its end", err)
	}
}

func TestHLMPKeepsTwoConnectionsOfOnePeerAndWritesToTheNewest(t *testing.T) {
	f := newFarSide(t)
	calls := []net.Conn{f.meet()}
	for range 2 {
		f.there(func() {
			conn, err := net.Dial("tcp4", "10.78.0.1:30001")
			f.must(err)
			t.Cleanup(func() { conn.Close() })
			f.must(conn.SetDeadline(time.Now().Add(time.Minute)))
			calls = append(calls, conn)
		})
	}
	for i, conn := range calls[1:] {
		message := chat(2, bob, bobIP, i)
		_, err := conn.Write(counted(message))
		f.must(err)
		f.await("each newer connection is read", func() bool { return bytes.Equal(f.frames[len(f.frames)-1], hlmp.Wrap(nil, message, alice, bob)) })
	}
	f.send(bob, 2, 0)
	_, oldest := calls[0].Read(make([]byte, 1))
	if _, newest := calls[2].Read(make([]byte, 1)); !errors.Is(oldest, io.EOF) || newest != nil {
		t.Errorf("the oldest gives %v and the newest %v, want the end and a message", oldest, newest)
	}
}

func TestHLMPWaitsForAnAddress(t *testing.T) {
	f := newFarSide(t)
	flood := []proto.Frame{{To: proto.Broadcast, Bytes: hlmp.Wrap(nil, chat(1, alice, aliceIP, 0), proto.Broadcast, alice)}}
	testenv.Run(t, "ip address flush dev va")
	_, without := f.Write(flood)
	testenv.Run(t, "ip address add 10.78.0.7/24 dev va")
	if _, with := f.Write(flood); !errors.Is(without, noAddress) || with != nil {
		t.Errorf("got %v and then %v, want %v and then no error", without, with, noAddress)
	}
}
