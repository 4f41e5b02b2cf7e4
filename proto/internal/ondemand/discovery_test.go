package ondemand

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

func TestTheRingExpandsAndThenBacksOff(t *testing.T) {
	m := settled(t, 2, func(_ int, cfg *proto.Config) { cfg.Hold = time.Minute })
	start := m.Now
	m.Send(0, 1)
	m.Run(21 * time.Second)
	var got []string
	for _, r := range messages(t, m, Request) {
		got = append(got, fmt.Sprint(r.TTL, "@", r.at.Sub(start)))
	}
	if want := []string{"1@0s", "3@240ms", "5@640ms", "7@1.2s", "35@1.92s", "35@4.72s", "35@10.32s"}; !slices.Equal(got, want) || len(m.Drops) > 0 {
		t.Errorf("got TTLs %v and drops %v, want %v and none yet", got, m.Drops, want)
	}
	if m.Run(time.Second); m.Drops[proto.NotFound] != 1 || m.Nodes[0].Deadline() != proto.Never {
		t.Errorf("got drops %v and a deadline at %v, want one not_found and rest", m.Drops, m.Nodes[0].Deadline())
	}
}

func TestPacketsWaitInOrderAndWithinLimits(t *testing.T) {
	m := line(t, 5)
	for i := range maxHeldEach + 3 {
		m.SendPacket(0, proto.Packet{To: proto.Address{ID: meshtest.ID(4)}, Port: uint16(i)})
	}
	m.Run(time.Second)
	for i, d := range m.Delivered {
		if int(d.Port) != i || d.Node != 4 || d.Source != meshtest.ID(0) {
			t.Fatalf("delivery %d is %+v", i, d)
		}
	}
	if len(m.Delivered) != maxHeldEach || m.Drops[proto.HoldFull] != 3 {
		t.Errorf("got %d packets and drops %v, want %d and 3 for hold_full", len(m.Delivered), m.Drops, maxHeldEach)
	}
}

func TestANodeStartsTenRequestsASecond(t *testing.T) {
	m := settled(t, 1, nil)
	for i := range 100 {
		m.Send(0, 1+i)
	}
	m.Run(5 * time.Second)
	if got := len(messages(t, m, Request)); got < 5*rreqRateLimit || got > 6*rreqRateLimit {
		t.Errorf("got %d requests in 5 s, want 50 to 60", got)
	}
	if m.Call(0, func(r proto.Router, out *proto.Output) { r.Stop(m.Now, out) }); m.Drops[proto.Stopped] != 100 {
		t.Errorf("got drops %v, want 100 stopped", m.Drops)
	}
}

func TestAnIntermediateNodeRepliesAndTellsTheDestination(t *testing.T) {
	for option, wantRequests := range map[string]int{"off": 1, "on": 1 + 4} {
		configure := func(_ int, cfg *proto.Config) { cfg.Options = map[string]string{"destination-only": option} }
		m := settled(t, 5, configure, []int{0, 1, 2, 3}, []int{4, 1})
		m.Send(0, 3)
		m.Run(time.Second)
		messages(t, m, Request)
		m.Send(4, 3)
		m.Run(time.Second)
		m.Send(3, 4)
		m.Run(time.Second)
		delivered(t, m, 3, 3, 3)
		if got := len(messages(t, m, Request)); got != wantRequests {
			t.Errorf("destination-only %s: got %d requests, want %d", option, got, wantRequests)
		}
	}
}

func TestSequenceNumbersRollOver(t *testing.T) {
	for _, start := range []Seq{math.MaxInt32 - 3, math.MaxUint32 - 3} {
		m := settled(t, 4, nil, []int{1, 3, 2})
		nodeOf(m, 0).Seq, nodeOf(m, 3).Seq = start, start
		for i := range 8 {
			m.Join(0, 1+i%2)
			m.Cut(0, 2-i%2)
			m.Send(0, 3)
			m.Run(2 * time.Second)
			delivered(t, m, 2)
		}
		if got := nodeOf(m, 3).Seq; got-start < 5 || !got.After(start) {
			t.Errorf("the destination's number went from %d to %d, and did not pass the end", start, got)
		}
	}
}

func TestAOneWayLinkIsBlacklisted(t *testing.T) {
	for _, configure := range []func(int, *proto.Config){nil, withoutAcks} {
		m := settled(t, 4, configure, []int{0, 1, 2, 3})
		m.Hears[0][3] = true
		m.Send(0, 3)
		m.Run(2 * time.Second)
		delivered(t, m, 3)
	}
}

func toIP(ip string) proto.Packet {
	return proto.Packet{To: proto.AddressOf(netip.MustParseAddr(ip)), Service: proto.IP}
}

func TestAnIPAddressLeadsToItsNodeOrToAGateway(t *testing.T) {
	m := settled(t, 5, func(node int, cfg *proto.Config) {
		switch node {
		case 1:
			cfg.Gateway = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
		case 2:
			cfg.Gateway = []netip.Prefix{netip.MustParsePrefix("192.168.0.0/16")}
		case 4:
			cfg.Addresses = append(cfg.Addresses, netip.MustParseAddr("fd00::5"))
		}
	}, []int{2, 0, 1, 3, 4})
	for _, c := range []struct {
		ip   string
		node int
	}{{"10.77.0.5", 4}, {"fd00::5", 4}, {meshtest.ID(3).Addr().String(), 3}, {"10.77.0.1", 0}, {"203.0.113.1", 1}, {"192.168.1.1", 2}} {
		for range 2 { // the first packet follows the first answer, which a better one may then replace
			m.Delivered = nil
			m.SendPacket(0, toIP(c.ip))
			m.Run(time.Second)
		}
		if len(m.Delivered) != 1 || m.Delivered[0].Node != c.node {
			t.Errorf("%s: got %+v, want a packet at node %d", c.ip, m.Delivered, c.node)
		}
	}
	m.SendPacket(0, toIP("10.77.0.99"))
	if m.Run(proto.DefaultHold); m.Drops[proto.NotFound] != 1 {
		t.Errorf("got drops %v for an address of the mesh that nobody has, want not_found", m.Drops)
	}
}

func TestAnAddressIsFollowedToAnotherNode(t *testing.T) {
	owner := 1
	m := settled(t, 3, func(node int, cfg *proto.Config) {
		if node == owner {
			cfg.Addresses = []netip.Addr{netip.MustParseAddr("10.77.0.50")}
		}
	}, []int{1, 0, 2})
	reaches := func(within time.Duration) {
		t.Helper()
		for range within / time.Second {
			m.Delivered = nil
			m.SendPacket(0, toIP("10.77.0.50"))
			m.Run(time.Second)
		}
		if len(m.Delivered) != 1 || m.Delivered[0].Node != owner {
			t.Fatalf("after %v got %+v, want a packet at node %d", within, m.Delivered, owner)
		}
	}
	reaches(time.Second)
	owner = 2 // while its old node stays in range
	m.Restart(1)
	m.Restart(2)
	reaches(NameRefresh + 2*time.Second)
	owner = 1 // and when its old node has gone
	m.Cut(0, 2)
	m.Restart(1)
	reaches(2 * time.Second)
}

func TestTheAnswerToAnIPPacketNeedsNoSearch(t *testing.T) {
	m := line(t, 3)
	p := toIP("10.77.0.3")
	p.Service, p.Payload = proto.IP, slices.Concat([]byte{0x45, 11: 0}, meshtest.IP(0).AsSlice(), meshtest.IP(2).AsSlice())
	m.SendPacket(0, p)
	m.Run(time.Second)
	messages(t, m, Request)
	m.SendPacket(2, toIP("10.77.0.1"))
	m.Run(time.Second)
	delivered(t, m, 2, 2)
	if got := messages(t, m, Request); len(got) > 0 {
		t.Errorf("got requests %+v, want none", got)
	}
}

func TestABroadcastReachesEachOtherNodeOnce(t *testing.T) {
	m := settled(t, 5, nil, []int{0, 1, 2, 0}, []int{2, 3, 4})
	m.SendPacket(0, proto.Packet{To: proto.Address{ID: proto.Broadcast}})
	m.Run(time.Second)
	delivered(t, m, 1, 1, 2, 3)
}
