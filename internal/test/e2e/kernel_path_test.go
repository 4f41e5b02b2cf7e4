package e2e

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestTheKernelRelaysUnlessItIsToldNotTo(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 4)
	c.NodeFlags = map[int][]string{2: {"--close-radio", "on"}, 3: {"--kernel-path", "off"}}
	m := start(t, c)
	m.route(1, 4)
	s := m.stream(1, 4, 7)
	stop := s.flow(500, 2*time.Millisecond)
	testenv.Eventually(t, "node 2's kernel relays", func() bool { return m.status(2).Counters["kernel_relayed"] > 100 })
	stop()
	s.awaitAll()

	sent, _ := s.count(0)
	if on := m.status(2); !on.Link.KernelPath || !on.Link.Closed || on.Counters["data_frames_sent"] < uint64(sent) {
		t.Errorf("node 2 has the link %+v and the counters %v, want the kernel path on a closed radio, and %d frames sent", on.Link, on.Counters, sent)
	}
	if off := m.status(3); off.Link.KernelPath || off.Link.KernelPathNote == "" || off.Counters["kernel_relayed"] > 0 {
		t.Errorf("node 3 has the link %+v and the counters %v, want no kernel path, and the reason", off.Link, off.Counters)
	}
}

// The kernel's own TCP is the judge of the segments that the engine cuts and joins.
func TestALongTCPStreamArrivesIntact(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 3))
	m.route(1, 3)
	want := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	for _, address := range []netip.Addr{lab.Address(3), lab.ID(3).Addr()} {
		to := net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, 9))
		var listener *net.TCPListener
		var sender *net.TCPConn
		must(t, m.Do(3, func() (err error) { listener, err = net.ListenTCP("tcp", to); return err }))
		must(t, m.Do(1, func() (err error) { sender, err = net.DialTCP("tcp", nil, to); return err }))
		go func() {
			_, _ = sender.Write(want)
			sender.Close()
		}()
		receiver, err := listener.Accept()
		must(t, err)
		must(t, receiver.SetDeadline(time.Now().Add(patience)))
		if got, err := io.ReadAll(receiver); err != nil || !bytes.Equal(got, want) {
			t.Errorf("to %v: got %d bytes and %v, want the %d that were sent", address, len(got), err, len(want))
		}
		receiver.Close()
		listener.Close()
	}
}

// The kernel's own UDP is the judge of the datagrams that the engine reads in batches, cuts and joins.
func TestBurstsOfDatagramsArriveIntactAndInOrder(t *testing.T) {
	t.Parallel()
	const size, count = 100, 60
	m := start(t, arranged(t, lab.Line, 2))
	m.route(1, 2)
	want := noise(size*count - 1)
	for _, address := range []netip.Addr{lab.Address(2), lab.ID(2).Addr()} {
		to := net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 9))
		var receiver, sender *net.UDPConn
		must(t, m.Do(2, func() (err error) { receiver, err = net.ListenUDP("udp", to); return err }))
		must(t, m.Do(1, func() (err error) { sender, err = net.DialUDP("udp", nil, to); return err }))
		must(t, errors.Join(receiver.SetReadBuffer(1<<20), receiver.SetDeadline(time.Now().Add(patience))))

		raw, err := sender.SyscallConn()
		must(t, err)
		must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size)) }))

		for _, writeSize := range []int{size, len(want)} {
			for chunk := range slices.Chunk(want, writeSize) {
				_, err := sender.Write(chunk)
				must(t, err)
			}
			got := make([]byte, 2*size)
			for chunk := range slices.Chunk(want, size) {
				if n, err := receiver.Read(got); err != nil || !bytes.Equal(got[:n], chunk) {
					t.Fatalf("to %v, in writes of %d: got %x and %v, want %x", address, writeSize, got[:n], err, chunk)
				}
			}
		}
		must(t, errors.Join(receiver.Close(), sender.Close()))
	}
}
