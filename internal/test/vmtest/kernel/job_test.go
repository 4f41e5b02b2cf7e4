package kernel_test

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
)

// A place is metres north and east of the first node.
type place struct{ north, east float64 }

// testMainJob has three nodes with the shipped configuration. The ends are within its range of each
// other, but only the relay hears both. The radios use the bit firstAir, and the one above it.
func testMainJob(t *testing.T, firstAir int, relayAt, farAt place) {
	secondAir := firstAir << 1
	key := t.TempDir() + "/mesh.key"
	check(t, os.WriteFile(key, []byte((&radio{T: t}).expect("kimono keygen", 0)), 0o600))
	up := func(name string, air int, at place) *node {
		r := newRadio(t, radio{namespace: fmt.Sprint(name, firstAir), air: air})
		return r.up(at.north, at.east, "--config /checkout/deploy/kimono.toml --key-file "+key)
	}
	near, relay, far := up("near", firstAir, place{}), up("relay", firstAir|secondAir, relayAt), up("far", secondAir, farAt)
	for _, n := range []*node{near, relay, far} {
		n.await("is in its cell", func(s *control.Status) bool {
			return s.Link.State == "up" && s.Link.Acks == "card" && s.Key.State == control.KeyOK
		})
	}

	const reply = "bytes from"
	first, _ := near.command("ping -c 20 -W 10 " + far.address).CombinedOutput()
	replies := strings.Count(string(first), reply)
	if t.Logf("%d of the first 20 pings were answered", replies); replies < 19 {
		t.Errorf("want 19 or more:\n%s", first)
	}

	pings, received := near.start("ping -i 0.5 -c 600 "+far.address), stream(near, far)
	flows := func(when string) {
		t.Helper()
		bytes, replies := received.Load(), strings.Count(pings.log(), reply)
		eventually(t, "pings and the stream flow "+when, func() bool {
			return received.Load() > bytes+200_000 && strings.Count(pings.log(), reply) >= replies+3
		})
	}
	flows("through the relay")
	relay.hear(0)
	far.hear(firstAir)
	flows("directly, with the relay gone")
	far.hear(secondAir)
	relay.hear(firstAir | secondAir)
	flows("through the relay again")
	for _, n := range []*node{near, relay, far} {
		if s := n.status(); s.Link.Acks != "card" || s.Counters["card_acked"] == 0 {
			t.Errorf("%s has the link %+v and the counters %v, want its honest card still believed", n.name, s.Link, s.Counters)
		}
	}
}

// stream sends TCP from one node to another until the test ends, and counts the bytes that arrive.
func stream(from, to *node) (received *atomic.Int64) {
	var listener net.Listener
	var sender net.Conn
	to.inNamespace(func() (err error) { listener, err = net.Listen("tcp4", ":5001"); return err })
	defer listener.Close()
	from.inNamespace(func() (err error) {
		sender, err = net.DialTCP("tcp4", nil, net.TCPAddrFromAddrPort(netip.MustParseAddrPort(to.address+":5001")))
		return err
	})
	receiver, err := listener.Accept()
	check(from.T, err)
	from.Cleanup(func() { sender.Close(); receiver.Close() })

	received = new(atomic.Int64)
	go func() { // one block at a time, or the stream would leave the other tests no processor
		block := make([]byte, 16<<10)
		for {
			if _, err := sender.Write(block); err != nil {
				return
			}
			n, err := io.ReadFull(receiver, block)
			if received.Add(int64(n)); err != nil {
				return
			}
		}
	}()
	return received
}

// inNamespace opens sockets beside the radio.
func (r *radio) inNamespace(open func() error) {
	namespace, err := os.Open("/run/netns/" + r.namespace)
	check(r.T, err)
	defer namespace.Close()
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			err = open()
		}
		result <- err
	}()
	check(r.T, <-result)
}
