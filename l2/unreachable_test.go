package l2

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/offload"
	"github.com/kimononet/kimono/proto"
)

// gaveUp is the drop of a datagram from a port of 10.77.0.1, which entered the mesh at the node source.
func gaveUp(source proto.ID, to string, port uint16) *proto.Drop {
	p := slices.Concat([]byte{0x45, 9: unix.IPPROTO_UDP, 12: 10, 77, 0, 1}, netip.MustParseAddr(to).AsSlice(), make([]byte, 8))
	binary.BigEndian.PutUint16(p[10:], offload.Checksum(p[:ipheader.Length4], 0))
	binary.BigEndian.PutUint16(p[ipheader.Length4:], port)
	return &proto.Drop{Reason: proto.NotFound, Handle: proto.Handle{Source: source}, Payload: p, GaveUp: true, Service: proto.IP}
}

// bobsUnreachables has no device, so the errors for this node are only counted.
func bobsUnreachables(send func(proto.Packet)) *unreachables {
	c := &Config{ID: bob, Broadcasts: []netip.Addr{netip.MustParseAddr("10.77.0.255")}}
	return newUnreachables(newDevice(&loop{drops: map[proto.Reason]uint64{}}, c, nil), send)
}

func TestOnlyAnIPPacketThatWasGivenUpEarnsAnError(t *testing.T) {
	var sent []proto.Packet
	u := bobsUnreachables(func(p proto.Packet) { sent = append(sent, p) })
	lost, message := gaveUp(alice, "10.77.0.9", 1), gaveUp(alice, "10.77.0.9", 1)
	lost.GaveUp, message.Service = false, proto.Message
	for _, d := range []*proto.Drop{lost, message, gaveUp(alice, "10.77.0.255", 1), gaveUp(alice, "10.77.0.9", 1)} {
		u.tell(d)
	}
	if len(sent) != 1 || sent[0].To.ID != alice {
		t.Fatalf("got %v, want one error, for alice", sent)
	}
	if from, _ := ipheader.Addresses(sent[0].Payload); from.String() != "192.0.0.8" {
		t.Errorf("from a relay without IPv4: got the source %v, want 192.0.0.8", from)
	}
}

func TestErrorsAreLimitedForEachFlowAndInAll(t *testing.T) {
	for source, perSecond := range map[proto.ID]uint64{bob: 250, alice: 10} {
		u := bobsUnreachables(func(proto.Packet) {})
		count := &u.device.counters
		// inTenSeconds gives up 1,000 packets a second.
		inTenSeconds := func(port func(int) uint16) uint64 {
			*count = Counters{}
			for i := range 10_000 {
				u.device.now = u.device.now.Add(time.Millisecond)
				u.tell(gaveUp(source, "10.77.0.9", port(i)))
			}
			return count.UnreachablesSent
		}
		if got := inTenSeconds(func(int) uint16 { return 1 }); got < 40 || got > 44 || count.UnreachablesLimited != 10_000-got {
			t.Errorf("one flow: got %+v, want 4 a second, and the rest counted", *count)
		}
		before := count.UnreachablesSent
		if u.tell(gaveUp(source, "10.77.0.9", 2)); count.UnreachablesSent != before+1 {
			t.Error("a busy flow left no error for another")
		}
		if got := inTenSeconds(func(i int) uint16 { return uint16(i) }); got < 10*perSecond || got > 11*perSecond {
			t.Errorf("many flows: got %d errors, want %d a second", got, perSecond)
		}
	}
}

func TestAnErrorAllocatesNothing(t *testing.T) {
	u := bobsUnreachables(func(proto.Packet) {})
	own, relayed := gaveUp(bob, "10.77.0.9", 1), gaveUp(alice, "10.77.0.9", 2)
	allocations := testing.AllocsPerRun(100, func() {
		u.device.now = u.device.now.Add(time.Second)
		u.tell(own)
		u.tell(relayed)
	})
	if sent := u.device.counters.UnreachablesSent; allocations != 0 || sent < 200 {
		t.Errorf("got %v allocations for each of %d errors, want none for 200", allocations, sent)
	}
}
