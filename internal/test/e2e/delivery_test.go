package e2e

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// killRelay destroys the relay of a stream that has another to take, and returns the stream once
// all of it has arrived.
func killRelay(t testing.TB) *stream {
	m := start(t, placed(t, []geo.Vector{{}, {X: 120, Y: 30}, {X: 120, Y: -40}, {X: 240}}))
	testenv.Eventually(t, "both ends know both relays", func() bool { return m.status(1).Neighbors == 2 && m.status(4).Neighbors == 2 })
	relay := m.route(1, 4)[1]
	s := m.stream(1, 4, 7)
	stop := s.flow(100, 10*time.Millisecond)
	s.awaitMore(30)
	must(t, m.Kill(relay))
	s.awaitMore(100)
	stop()
	s.awaitAll()
	return s
}

func TestAKilledRelayCostsNoPacket(t *testing.T) {
	t.Parallel()
	killRelay(t)
}

// BenchmarkKilledRelay reports the longest that a packet took when its relay was destroyed.
// The target is 300 ms.
func BenchmarkKilledRelay(b *testing.B) {
	var total, worst time.Duration
	for b.Loop() {
		s := killRelay(b)
		must(b, s.Close())
		total, worst = total+s.slowest, max(worst, s.slowest)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1000*total.Seconds()/float64(b.N), "ms-mean")
	b.ReportMetric(1000*worst.Seconds(), "ms-worst")
}

func TestPacketsAreHeldAcrossAPartition(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 4, "--hold", "50s"))
	m.route(1, 4)
	m.move(3, geo.Vector{X: 240, Y: 200}, 0)
	s := m.stream(1, 4, 7)
	for range 10 {
		s.send(100)
	}
	testenv.Eventually(t, "the packets are held", func() bool { return m.status(1).Held+m.status(2).Held >= 10 })
	if _, arrived := s.count(0); arrived > 0 {
		t.Fatalf("%d packets crossed the partition", arrived)
	}
	m.move(3, geo.Vector{X: 240}, 60)
	s.awaitAll()
}

func TestANodeWithoutAFixRelaysAndIsReachable(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 5)
	c.Flight.Nodes[2].NoFix = true
	m := start(t, c)
	m.ping(1, lab.Address(5))
	m.ping(1, lab.Address(3))
	m.ping(3, lab.Address(5))
	if source := m.status(3).Fix.Source; source != "none" {
		t.Errorf("node 3 gets its position from %q, want none", source)
	}
}

func TestBroadcastAndMulticastReachEveryNodeOnce(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Grid, 9))
	testenv.Eventually(t, "each node knows its neighbours", func() bool {
		return !slices.ContainsFunc(m.Nodes(), func(n lab.Node) bool { return m.status(n.Number).Neighbors < len(n.InRange) })
	})
	group := netip.MustParseAddr("239.255.0.1") // that of ROS 2's discovery
	var conns []*net.UDPConn
	for node := 1; node <= 9; node++ {
		conn := m.udp(node, 14550)
		conns = append(conns, conn)
		must(t, m.Do(node, func() error {
			tun, err := net.InterfaceByName("kimono0")
			if err != nil {
				return err
			}
			p := ipv4.NewPacketConn(conn)
			return errors.Join(p.JoinGroup(tun, &net.UDPAddr{IP: group.AsSlice()}), p.SetMulticastInterface(tun))
		}))
	}
	// A second copy of one would be read in place of the next.
	for _, to := range []string{"10.77.0.255", group.String(), "10.77.0.255"} {
		_, err := conns[0].WriteToUDPAddrPort([]byte(to), netip.AddrPortFrom(netip.MustParseAddr(to), 14550))
		must(t, err)
		for i, conn := range conns[1:] {
			b := make([]byte, 100)
			must(t, conn.SetDeadline(time.Now().Add(patience)))
			if n, err := conn.Read(b); err != nil || string(b[:n]) != to {
				t.Fatalf("node %d got %q (%v), want %q", i+2, b[:n], err, to)
			}
		}
	}
}

func TestTrafficFailsOverToAnotherGateway(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 5)
	gateway := []string{"--gateway", "192.0.2.0/24"}
	c.NodeFlags = map[int][]string{1: gateway, 2: {"--route", "192.0.2.0/24"}, 5: gateway}
	m := start(t, c)

	// Each gateway stands in for the server behind it, and answers with its number.
	server := netip.MustParseAddrPort("192.0.2.1:7")
	for _, node := range []int{1, 5} {
		must(t, m.Do(node, func() error {
			loopback, err := netlink.LinkByName("lo")
			if err != nil {
				return err
			}
			return netlink.AddrAdd(loopback, &netlink.Addr{IPNet: netlink.NewIPNet(server.Addr().AsSlice())})
		}))
		go func(conn *net.UDPConn) {
			for {
				_, from, err := conn.ReadFromUDPAddrPort(make([]byte, 1))
				if err != nil {
					return
				}
				_, _ = conn.WriteToUDPAddrPort([]byte{byte(node)}, from)
			}
		}(m.udp(node, server.Port()))
	}
	conn := m.udp(2, 0)
	answeredBy := func(node byte) func() bool {
		return func() bool {
			b := make([]byte, 1)
			must(t, conn.SetReadDeadline(time.Now().Add(200*time.Millisecond)))
			_, err := conn.WriteToUDPAddrPort(b, server)
			must(t, err)
			_, err = conn.Read(b)
			return err == nil && b[0] == node
		}
	}
	testenv.Eventually(t, "the nearer gateway answers", answeredBy(1))
	must(t, m.Kill(1))
	testenv.Eventually(t, "the other gateway answers", answeredBy(5))
}

func TestAReliableMessageCrossesAPartitionThatHeals(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 3, "--hold", "200ms") // so the routers give up, and only the sender can make good
	c.Rate = 6e6
	m := start(t, c)
	m.route(1, 3)
	message := noise(1 << 20)
	received := m.begin(3, nil, "kimono", "recv", "--count", "1")
	sent := m.begin(1, message, "kimono", "send", "10.77.0.3", "--reliable")

	testenv.Eventually(t, "the message is under way", func() bool { return m.Nodes()[1].Bytes > 50_000 })
	m.move(2, geo.Vector{X: 120, Y: 500}, 0)
	dropped := m.dropped(1)
	testenv.Eventually(t, "node 1 has given up some pieces", func() bool { return m.dropped(1) > dropped })
	m.move(2, geo.Vector{X: 120}, 0)

	_, err := sent()
	must(t, err)
	if got, err := received(); err != nil || got != string(message) {
		t.Errorf("%d bytes arrived (%v), want the %d that were sent", len(got), err, len(message))
	}
}

func (m mesh) dropped(node int) (packets uint64) {
	for why, n := range m.status(node).Drops {
		if why != proto.Duplicate {
			packets += n
		}
	}
	return packets
}

func TestARestartedNodeRejoinsTheMesh(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 3))
	m.ping(1, lab.Address(3))
	for _, node := range []int{1, 2, 3} {
		must(t, m.Restart(node))
		m.status(node)
		m.ping(1, lab.Address(3))
	}
}
