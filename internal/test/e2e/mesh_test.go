package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

func forEachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	t.Parallel()
	for _, protocol := range []string{"kimono", "kimono-spec", "gpsr"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			test(t, protocol)
		})
	}
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestALineOfFiveCarriesIP(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		protocol, link string
		bytes          int
	}{{"kimono", "ether", 20e6}, {"kimono", "udp", 1e6}, {"kimono-spec", "ether", 1e6}, {"gpsr", "ether", 1e6}} {
		t.Run(tt.protocol+" over "+tt.link, func(t *testing.T) {
			t.Parallel()
			m := start(t, arranged(t, lab.Line, 5, "--protocol", tt.protocol, "--link", tt.link))
			m.ping(1, lab.Address(5))
			m.ping(1, lab.ID(5).Addr())
			if got := m.route(1, 5); !slices.Equal(got, []int{1, 2, 3, 4, 5}) {
				t.Errorf("the route is %v, want every node in turn", got)
			}
			m.transfer(1, 5, lab.Address(5), noise(tt.bytes))
			m.transfer(5, 1, lab.ID(1).Addr(), noise(100e3))
		})
	}
}

// transfer sends data over TCP, to an address of a node.
func (m mesh) transfer(from, to int, address netip.Addr, data []byte) {
	m.t.Helper()
	target := net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, 5001))
	var listener *net.TCPListener
	var sender *net.TCPConn
	must(m.t, m.Do(to, func() (err error) {
		listener, err = net.ListenTCP("tcp", target)
		return err
	}))
	defer listener.Close()
	must(m.t, m.Do(from, func() (err error) {
		sender, err = net.DialTCP("tcp", nil, target)
		return err
	}))
	go func() {
		defer sender.Close()
		_, _ = sender.Write(data) // the receiver will miss it
	}()
	receiver, err := listener.Accept()
	must(m.t, err)
	defer receiver.Close()
	must(m.t, receiver.SetDeadline(time.Now().Add(3*patience)))
	if got, err := io.ReadAll(receiver); err != nil || !bytes.Equal(got, data) {
		m.t.Fatalf("%d bytes arrived (%v), want the %d that were sent", len(got), err, len(data))
	}
}

// BenchmarkFirstReply times a line of five from the start of its daemons to the first reply from
// its far end. The target is 2 s.
func BenchmarkFirstReply(b *testing.B) {
	c := arranged(b, lab.Line, 5)
	var total, worst time.Duration
	for b.Loop() {
		m := start(b, c)
		m.ping(1, lab.Address(5))
		total, worst = total+m.Now(), max(worst, m.Now())
		must(b, m.Close())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total.Seconds()/float64(b.N), "s-mean")
	b.ReportMetric(worst.Seconds(), "s-worst")
}

func TestAPacketRoundsAVoid(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		m := start(t, arranged(t, lab.Void, 8, "--protocol", protocol))
		// A trace that is sent before the nodes have met may wander, or be stuck.
		testenv.Eventually(t, "the route is the arch", func() bool { return len(m.route(1, 8)) == 8 })
		m.ping(1, lab.Address(8))

		// While the trail of a look-up is fresh, kimono follows that. Each packet keeps it fresh.
		modes := m.modes(1, 8)
		for tries := 0; slices.Contains(modes, "trail") && tries < 5; tries++ {
			time.Sleep(4 * time.Second)
			modes = m.modes(1, 8)
		}
		// Node 6 is exactly as far from 8 as node 2 is, so either mode is right there.
		want := []string{"greedy", "perimeter", "perimeter", "perimeter", "perimeter"}
		if len(modes) != 8 || !slices.Equal(modes[:5], want) || modes[6] != "greedy" {
			t.Errorf("the modes are %v, want perimeter from node 2 to node 5, and greedy at both ends", modes)
		}
	})
}

// modes is what "kimono trace" says of each hop.
func (m mesh) modes(from, to int) (modes []string) {
	var trace control.Trace
	must(m.t, json.Unmarshal([]byte(m.run(from, "kimono", "trace", lab.Address(to).String(), "--json")), &trace))
	for _, hop := range trace.Hops {
		modes = append(modes, hop.Mode)
	}
	return modes
}

func TestOneRelayFliesOutAndAnotherIn(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		// The baselines learn of a turn only from the next beacon.
		c := placed(t, []geo.Vector{{}, {X: 120}, {X: 240}, {X: 120, Y: 160}}, "--protocol", protocol)
		if protocol != "kimono" {
			c.Flags = append(c.Flags, "--beacon", "500ms")
		}
		m := start(t, c)
		if got := m.route(1, 3); !slices.Equal(got, []int{1, 2, 3}) {
			t.Fatalf("the route is %v, want it through node 2", got)
		}
		s := m.stream(1, 3, 7)
		stop := s.flow(100, 20*time.Millisecond)
		s.awaitMore(5)

		m.move(2, geo.Vector{X: 120, Y: -160}, 60)
		m.move(4, geo.Vector{X: 120}, 60)
		testenv.Eventually(t, "node 2 is out of everyone's range", func() bool { return len(m.Nodes()[1].InRange) == 0 })
		s.awaitMore(20)
		stop()
		if got := m.route(1, 3); !slices.Equal(got, []int{1, 4, 3}) {
			t.Errorf("the route is %v, want it through node 4", got)
		}
		if protocol == "kimono" {
			s.awaitAll()
		}
	})
}
