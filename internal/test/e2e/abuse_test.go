package e2e

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto/geo"
)

// besieged is a line of three, a jammer beside the relay, and nodes at any more places.
func besieged(t testing.TB, key bool, more ...geo.Vector) (mesh, *jammer, geo.Plane) {
	c := placed(t, append([]geo.Vector{{}, {X: 100}, {X: 200}, {X: 100, Y: 10}}, more...), "--beacon", "1s")
	c.Key, c.NodeFlags = key, map[int][]string{4: {"--ethertype", "0x88B6"}} // its own daemon stays out of it
	m := start(t, c)
	return m, m.jammer(4), c.Flight.Plane
}

// sample returns real frames of every kind: those that the relay gets while s begins.
func (m mesh) sample(s *stream) [][]byte {
	heard := m.record(2)
	defer s.flow(100, 20*time.Millisecond)()
	s.awaitMore(50)
	return heard()
}

// siege pours junk and then invented nodes into the relay, which must forward and keep its neighbours throughout.
func siege(t testing.TB, key bool, junk, invented int) mesh {
	m, j, plane := besieged(t, key)
	s := m.stream(1, 3, 7)
	samples, stop := m.sample(s), s.flow(100, 20*time.Millisecond)

	const rounds = 10
	for round := range 2 * rounds {
		if round < rounds {
			j.pour(2, junk/rounds, func() []byte { return j.junk(samples) })
		} else {
			j.pour(2, invented/rounds, func() []byte { return j.invented(plane, geo.Vector{X: 100}) })
		}
		reply, err := m.ask(2, control.Request{Op: control.OpNeighbors})
		must(t, err)
		for _, node := range []int{1, 3} {
			if !slices.ContainsFunc(reply.Neighbors, func(n control.Neighbor) bool { return n.ID == lab.ID(node) }) {
				t.Fatalf("in round %d the relay lost node %d, among %d others", round, node, len(reply.Neighbors))
			}
		}
		s.awaitMore(1)
	}
	stop()
	sent, arrived := s.count(0)
	t.Logf("%d of %d packets crossed; the relay dropped %v", arrived, sent, m.status(2).Drops)
	if lost := m.status(2).Drops[link.Overflow]; lost > uint64(junk/10) {
		t.Errorf("%d frames overflowed the socket, want the daemon to have seen nearly all", lost)
	}
	return m
}

// This test fills a core, so it does not run beside the others.
func TestARelayOutlastsAMillionBadFramesAndInventedNodes(t *testing.T) {
	siege(t, false, 1_000_000, 100_000)
}

func TestASealedRelayOutlastsBadFrames(t *testing.T) {
	t.Parallel()
	if s := siege(t, true, 50_000, 5000).status(2); s.Neighbors != 2 {
		t.Errorf("the relay has %d neighbours, want its two", s.Neighbors)
	}
}

// BenchmarkSiege reports the most memory that the relay has held. The target is 64 MB.
func BenchmarkSiege(b *testing.B) {
	for name, key := range map[string]bool{"open": false, "key": true} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(siege(b, key, 1_000_000, 100_000).megabytes(2, "VmHWM"), "peak-MB")
			}
		})
	}
}

// BenchmarkKill times a relay from SIGKILL until a new packet has crossed it. The target is 2 s.
func BenchmarkKill(b *testing.B) {
	for name, key := range map[string]bool{"open": false, "key": true} {
		b.Run(name, func(b *testing.B) {
			c := arranged(b, lab.Line, 3)
			c.Key = key
			m := start(b, c)
			s, worst := m.stream(1, 3, 7), time.Duration(0)
			s.flow(100, 10*time.Millisecond)
			s.awaitMore(1)
			for b.Loop() {
				killed := time.Now()
				must(b, m.Restart(2))
				s.awaitMore(1)
				worst = max(worst, time.Since(killed))
			}
			b.ReportMetric(worst.Seconds(), "worst-s")
		})
	}
}

func TestAStalledRecvStallsNothingElse(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 3))
	m.ping(1, lab.Address(3))
	unread, output, err := os.Pipe()
	must(t, err)
	defer unread.Close()
	recv := lab.Command(m.name, "kimono", "recv", "--port", "9")
	recv.Stdout = output
	must(t, m.Do(2, recv.Start))
	output.Close()
	defer func() { _, _ = recv.Process.Kill(), recv.Wait() }()

	message := control.Request{Op: control.OpSend, To: lab.Address(2).String(), Port: 9, Payload: bytes.Repeat([]byte("x"), 1280)}
	testenv.Eventually(t, "the client's queue overflows", func() bool {
		for range 100 {
			_, _ = m.ask(1, message) // enough of them arrive
		}
		return m.status(2).Drops["slow_listener"] > 0
	})
	m.ping(1, lab.Address(3))
	m.ping(3, lab.Address(2))
}
