package gpsr

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

// notices matches the frames in which a notice of that kind leaves its source.
func notices(kind wire.NoticeKind) func(transmission) bool {
	return func(f transmission) bool {
		var d wire.Data
		return d.Parse(f.Bytes) == nil && d.Service == proto.Routing && d.Source.ID == f.by.id && wire.NoticeKind(d.Payload[0]) == kind
	}
}

func (m *mesh) grid(columns, rows int) {
	for i := range columns * rows {
		m.add(xy(100*float64(i%columns), 100*float64(i/columns)))
	}
}

func TestTheFirstPacketsWaitInOrderForOneLookUp(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		nodes := m.line(8)
		m.settle()
		for _, to := range []*node{nodes[6], nodes[7]} {
			address := to.address()
			if to == nodes[7] {
				address = proto.Address{IP: ipOf(to)}
			}
			m.forget()
			m.stream(nodes[0], address, 100, 10*time.Millisecond)
			m.wantDelivered(to, 100)
			if !slices.IsSortedFunc(m.delivered, func(a, b delivery) int { return slices.Compare(a.Payload, b.Payload) }) {
				t.Errorf("to %v: the packets were reordered", address)
			}
			if got := m.count(notices(wire.Query)); got != 2 {
				t.Errorf("to %v: got %d queries, want a near one and a wide one", address, got)
			}
			if got := m.delivered[0]; got.Source != nodes[0].id || got.Hops != to.index {
				t.Errorf("got source %v and %d hops, want %v and %d", got.Source, got.Hops, nodes[0].id, to.index)
			}
		}
	})
}

func TestAGivenPlaceAndAReplyNeedNoLookUp(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		nodes := m.line(6)
		m.settle()
		header := make([]byte, 20)
		header[0] = 0x45
		copy(header[12:], ipOf(nodes[0]).AsSlice())
		place := m.plane.Fix(xy(500, 0), xy(0, 0)).Position
		m.send(nodes[0], proto.Packet{To: nodes[5].address(), Place: place, Placed: true, Service: proto.IP, Payload: header})
		m.run(time.Second)
		m.send(nodes[5], proto.Packet{To: proto.Address{IP: ipOf(nodes[0])}, Service: proto.IP})
		m.run(time.Second)
		if queries := m.count(notices(wire.Query)); len(m.delivered) != 2 || queries != 0 {
			t.Errorf("got %d deliveries and %d queries, want 2 and none", len(m.delivered), queries)
		}
	})
}

func TestANodeThatNobodyHasIsNotFoundAndQueriesThinOut(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		nodes := m.line(3)
		m.settle()
		m.stream(nodes[0], proto.Address{IP: netip.MustParseAddr("10.77.9.9")}, 600, 100*time.Millisecond)
		m.run(proto.DefaultHold)
		if queries := m.count(notices(wire.Query)); m.drops[proto.NotFound] != 600 || queries > 30 {
			t.Errorf("got drops %v and %d queries, want 600 not found and at most 30", m.drops, queries)
		}
	})
}

func TestAFlowFollowsAMovingDestination(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		m.grid(9, 3)
		rover := m.add(xy(800, 0))
		m.steer(rover, xy(0, 10))
		m.settle()
		m.after(20*time.Second, func() { m.steer(rover, xy(-10, 0)) })
		m.stream(m.nodes[0], rover.address(), 300, 200*time.Millisecond)
		if m.protocol != Kimono {
			if len(m.delivered) < 240 {
				t.Errorf("got %d of 300 packets, want most", len(m.delivered))
			}
			return
		}
		m.wantDelivered(rover, 300)
		if queries, updates := m.count(notices(wire.Query)), m.count(notices(wire.Update)); queries > 2 || updates == 0 || updates > 10 {
			t.Errorf("got %d queries and %d updates, want the first look-up and then a few updates", queries, updates)
		}
	})
}

func TestALocalSearchFindsADestinationThatIsNotWhereItWasSaidToBe(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(20)
	m.settle()
	m.send(nodes[0], proto.Packet{To: nodes[6].address(), Place: m.plane.Fix(xy(300, 60), xy(0, 0)).Position, Placed: true})
	m.run(time.Second)
	m.wantDelivered(nodes[6], 1)
	if far := m.count(func(f transmission) bool { return f.Mode == proto.Flood && f.by.index > 8 }); far > 0 {
		t.Errorf("got %d flood frames from far nodes, want none", far)
	}
}

func TestABroadcastReachesEveryNodeOnce(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		for i := range 64 {
			m.add(xy(50*float64(i%8), 50*float64(i/8)))
		}
		m.settle()
		m.send(m.nodes[0], proto.Packet{To: proto.Address{ID: proto.Broadcast}})
		m.run(time.Second)
		reached := map[*node]bool{}
		for _, d := range m.delivered {
			reached[d.node] = true
		}
		if len(m.delivered) != 63 || len(reached) != 63 || reached[m.nodes[0]] {
			t.Errorf("got %d deliveries at %d nodes, want one at each of the 63 others", len(m.delivered), len(reached))
		}
		if got := m.count(isData); got > 64 || m.protocol == Kimono && got > 48 {
			t.Errorf("got %d transmissions by 64 nodes", got)
		}
	})
}

func TestBroadcastsAreLimitedInRateAndDoNotStarveALookUp(t *testing.T) {
	m := newMesh(t, Spec)
	nodes := m.line(5)
	m.settle()
	for range 1000 {
		m.send(nodes[0], proto.Packet{To: proto.Address{ID: proto.Broadcast}})
	}
	m.send(nodes[0], proto.Packet{To: proto.Address{IP: ipOf(nodes[4])}})
	m.run(time.Second)
	if got := m.drops[proto.RateLimit]; got != 800 || len(m.delivered) != 4*200+1 {
		t.Errorf("got %d refused and %d deliveries, want 800 and 801", got, len(m.delivered))
	}
}

func TestTheNearestGatewayServesUntilItFails(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		offers := map[int]string{0: "0.0.0.0/0", 6: "0.0.0.0/0", 5: "192.0.2.0/24"}
		m.configure = func(i int, cfg *proto.Config) {
			if subnet, ok := offers[i]; ok {
				cfg.Gateway = []netip.Prefix{netip.MustParsePrefix(subnet)}
			}
		}
		nodes := m.line(7)
		m.settle()
		reach := func(ip string, want *node) {
			t.Helper()
			m.forget()
			for i := range byte(5) {
				m.send(nodes[2], proto.Packet{To: proto.Address{IP: netip.MustParseAddr(ip)}, Service: proto.IP, Payload: []byte{i}})
				m.run(time.Second)
			}
			m.wantDelivered(want, 5)
		}
		reach("198.51.100.1", nodes[0])
		reach("192.0.2.1", nodes[5])
		reach(ipOf(nodes[4]).String(), nodes[4])
		nodes[0].dead = true
		m.run(locate.AnnounceInterval * 5 / 2)
		reach("198.51.100.1", nodes[6])
	})
}

func TestAGatewayTakesOnlyIPPacketsAndAnnouncesWhateverElseItSeeks(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(i int, cfg *proto.Config) {
		if cfg.Subnets = nil; i == 0 {
			cfg.Gateway = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
		}
	}
	nodes := m.line(3)
	m.settle()
	for i := range 2000 {
		m.send(nodes[0], proto.Packet{To: proto.Address{ID: proto.ID(1 + i)}})
		m.run(10 * time.Millisecond)
	}
	if got := m.count(notices(wire.Announce)); got < 9 {
		t.Errorf("got %d announcements in 20 s, want 10", got)
	}
	m.stream(nodes[1], proto.Address{IP: netip.MustParseAddr("192.0.2.1")}, 1, 0)
	m.stream(nodes[1], proto.Address{IP: ipOf(nodes[2])}, 1, 0)
	m.wantDelivered(nodes[2], 1)
}
