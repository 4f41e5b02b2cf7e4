package gpsr

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/locate"
	"github.com/kimononet/kimono/proto/wire"
)

func beaconsBy(n *node) func(transmission) bool {
	return func(f transmission) bool { return wire.Type(f.Bytes[3]) == wire.TypeBeacon && (n == nil || f.by == n) }
}

// knows returns what n believes of other.
func (m *mesh) knows(n, other *node) (proto.Neighbor, bool) {
	all := n.State(m.now).Neighbors
	i := slices.IndexFunc(all, func(e proto.Neighbor) bool { return e.ID == other.id })
	if i < 0 {
		return proto.Neighbor{}, false
	}
	return all[i], true
}

func (m *mesh) inject(to *node, from proto.ID, frame []byte) (drops []proto.Drop) {
	m.call(to, func(out *proto.Output) {
		to.Receive(m.now, from, frame, out)
		drops = slices.Clone(out.Drops)
	})
	return drops
}

func TestANewcomerAndItsNeighboursKnowEachOtherAtOnce(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		a := m.add(xy(0, 0))
		m.settle()
		b := m.add(xy(100, 0))
		for _, when := range []string{"start", "restart"} {
			m.run(300 * time.Millisecond)
			for _, pair := range [][2]*node{{a, b}, {b, a}} {
				if got, _ := m.knows(pair[0], pair[1]); !got.Heard || !got.InRange || math.Abs(got.Distance-100) > 0.01 {
					t.Fatalf("after the %s, node %d: got %+v, want a heard neighbour at 100 m", when, pair[0].index, got)
				}
			}
			m.boot(b)
		}
	})
}

func TestBeaconsRecurWithJitterOnceInARangesFlight(t *testing.T) {
	for speed, want := range map[float64]time.Duration{0: longestInterval, 30: 5 * time.Second, 600: shortestInterval} {
		forEachProtocol(t, func(t *testing.T, m *mesh) {
			m.steer(m.add(xy(0, 0)), xy(speed, 0))
			m.settle()
			m.run(20 * want)
			gaps := map[time.Duration]bool{}
			for i := 1; i < len(m.sent); i++ {
				gap := m.sent[i].at.Sub(m.sent[i-1].at)
				if gaps[gap] = true; gap < want*9/10 || gap > want*11/10 {
					t.Fatalf("at %v m/s: got a gap of %v, want %v ± 10%%", speed, gap, want)
				}
			}
			if len(gaps) < 15 {
				t.Errorf("at %v m/s: got %d different gaps in 20 intervals", speed, len(gaps))
			}
		})
	}
}

func TestAReportedNodeBecomesANeighbourWhenItIsPredictedInRange(t *testing.T) {
	for name, p := range allProtocols {
		m := newMesh(t, p)
		m.configure = func(_ int, cfg *proto.Config) { cfg.Beacon = time.Minute }
		far, _ := m.add(xy(240, 0)), m.add(xy(100, 0))
		far.clock = time.Unix(0, 0) // no two clocks need agree
		m.steer(far, xy(-10, 0))
		m.run(time.Second)
		home := m.add(xy(0, 0))
		m.run(time.Second)
		before, known := m.knows(home, far)
		m.run(8 * time.Second)
		after, _ := m.knows(home, far)
		if p == OneHop && known {
			t.Errorf("%s: got %+v, want no news from two hops away", name, before)
		}
		if p != OneHop && (!known || before.InRange || after.Heard || !after.InRange || math.Abs(after.Distance-140) > 0.1) {
			t.Errorf("%s: got %+v and then %+v, want it predicted to come in to 140 m", name, before, after)
		}
	}
}

func TestAnEntryExpiresByItsSendersIntervalAndHearsayDoesNotKeepIt(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		m.configure = func(i int, cfg *proto.Config) {
			cfg.Beacon = []time.Duration{time.Second, time.Second, 20 * time.Second}[i]
		}
		quick, _, slow := m.add(xy(0, 0)), m.add(xy(10, 0)), m.add(xy(20, 0))
		m.settle()
		slow.dead = true
		m.run(70 * time.Second)
		_, kept := m.knows(quick, slow)
		m.run(12 * time.Second)
		if _, still := m.knows(quick, slow); !kept || still {
			t.Errorf("known after 73 s: %v, after 85 s: %v; want it kept for four intervals of 20 s", kept, still)
		}
	})
}

func TestOnlyKimonoBeaconsWhenItStrays(t *testing.T) {
	for p, want := range map[Protocol]int{Kimono: 1, Spec: 0} {
		m := newMesh(t, p)
		n := m.add(xy(0, 0))
		m.steer(n, xy(10, 0))
		m.settle()
		m.steer(n, xy(-10, 0))
		m.run(3 * time.Second)
		if got := m.count(beaconsBy(n)); got != want {
			t.Errorf("protocol %d: got %d beacons after a turn, want %d", p, got, want)
		}
	}
}

func TestAHundredNodesThatStartInOneCellRaiseNoStorm(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		m.fixGap = 2 * time.Second
		for i := range 100 {
			m.add(xy(float64(i%10*10), float64(i/10*10)))
		}
		m.run(8 * time.Second)
		if got := m.count(beaconsBy(nil)); got > 300 {
			t.Errorf("got %d beacons, want at most three a node", got)
		}
		for _, n := range m.nodes {
			if got := len(n.State(m.now).Neighbors); got != 99 {
				t.Fatalf("node %d knows %d others, want 99", n.index, got)
			}
		}
	})
}

func TestInACrowdReportsTakeTurnsAndMostAnswersAreSpared(t *testing.T) {
	m := newMesh(t, Kimono)
	m.fixGap = 2 * time.Second
	for i := range 60 {
		m.add(xy(float64(i), 0))
	}
	m.settle()
	m.run(25 * time.Second)
	reported := map[proto.ID]bool{}
	for _, f := range m.sent {
		if b := new(wire.Beacon); f.by.index == 0 && b.Parse(f.Bytes) == nil {
			for _, r := range b.Reports {
				reported[r.ID] = true
			}
		}
	}
	if len(reported) != 59 {
		t.Errorf("got %d neighbours reported, want all 59", len(reported))
	}

	m.forget()
	newcomer := m.add(xy(30, 10))
	m.run(2 * time.Second)
	if known, sent := len(newcomer.State(m.now).Neighbors), m.count(beaconsBy(nil)); known != 60 || sent > 30 {
		t.Errorf("the newcomer learned of %d nodes from %d beacons, want 60 from at most 30", known, sent)
	}
}

func TestLossAndAWrongRangeDoNotFeedAStorm(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		m.configure = func(_ int, cfg *proto.Config) { cfg.Range = radioRange / 2 }
		m.loseFrames(0.3)
		for i := range 25 {
			m.add(xy(float64(i%5*25), float64(i/5*25)))
		}
		m.settle()
		m.run(time.Minute)
		if got := m.count(beaconsBy(nil)); got > 25*60 {
			t.Errorf("got %d beacons in a minute, want at most one a node a second", got)
		}
	})
}

func TestClocksThatAreWrongOrStepChangeNothing(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		flight := func(m *mesh, clocks []int64) (frames []proto.Time) {
			for i, n := range m.line(5) {
				m.steer(n, xy(0, float64(i)))
			}
			for round := range 4 {
				for i, n := range m.nodes {
					n.clock = time.Unix(clocks[(i+round)%len(clocks)], 0)
				}
				m.stream(m.nodes[0], m.nodes[4].address(), 10, time.Second)
			}
			for _, f := range m.sent {
				frames = append(frames, f.at)
			}
			return frames
		}
		want := flight(newMesh(t, m.protocol), []int64{1.8e9})
		got := flight(m, []int64{0, 1.8e9, 1<<32 - 15, 1<<31 - 5, 4e9, 7})
		if !slices.Equal(got, want) || len(m.delivered) != 40 {
			t.Errorf("got %d frames and %d deliveries, want the same %d frames as with true clocks, and 40", len(got), len(m.delivered), len(want))
		}
	})
}

func TestABadFrameIsACountedDropAndChangesNothing(t *testing.T) {
	m := newMesh(t, Kimono)
	n := m.line(2)[0]
	m.settle()
	stranger := wire.Node{ID: 77, Fix: m.plane.Fix(xy(5, 5), geo.Vector{})}
	beacon := func(source wire.Node, reports ...wire.Report) []byte {
		return (&wire.Beacon{Source: source, Reports: reports, HasTrailer: true}).Append(nil)
	}
	data := func(forwarder proto.ID, service proto.Service) []byte {
		return (&wire.Data{
			Source: stranger, Destination: n.id, Forwarder: forwarder, Mode: proto.Greedy, Class: proto.Regular,
			HasTrailer: true, Service: service, Flags: wire.AckWanted,
		}).Append(nil)
	}
	altered := func(at int) []byte { b := beacon(stranger); b[at] += 7; return b }
	lost := wire.Report{Node: wire.Node{ID: 78, Fix: geo.Fix{Position: geo.Position{Lat: math.NaN()}}}}

	before, deadline := n.State(m.now), n.Deadline()
	for want, frame := range map[proto.Reason][]byte{
		proto.Short:       data(n.id, proto.Routing),
		proto.Oversized:   append(beacon(stranger), make([]byte, proto.MaxFrame)...),
		proto.BadMagic:    altered(0),
		proto.BadVersion:  altered(2),
		proto.BadType:     altered(3),
		proto.BadCRC:      altered(20),
		proto.BadPosition: beacon(stranger, lost),
		proto.NotForUs:    data(99, proto.Message),
		proto.OwnFrame:    beacon(wire.Node{ID: n.id}),
	} {
		if got := m.inject(n, stranger.ID, frame); len(got) != 1 || got[0].Reason != want {
			t.Errorf("got drops %v, want one for %v", got, want)
		}
		if after := n.State(m.now); !reflect.DeepEqual(after, before) || n.Deadline() != deadline || len(m.sent) > 0 {
			t.Fatalf("%v: got %+v and %d frames, want %+v and none", want, after, len(m.sent), before)
		}
	}
}

func TestInventedNodesDoNotDisplaceRealOnes(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(3)
	m.run(15 * time.Second)
	for id := range proto.ID(3 * maxEntries) {
		source := wire.Node{ID: 1 + id, Fix: m.plane.Fix(xy(9000, 0), geo.Vector{})}
		m.inject(nodes[1], source.ID, (&wire.Beacon{Source: source}).Append(nil))
	}
	if got := len(nodes[1].State(m.now).Neighbors); got != maxEntries {
		t.Errorf("got %d entries, want %d", got, maxEntries)
	}
	m.stream(nodes[0], nodes[2].address(), 3, time.Second)
	m.wantDelivered(nodes[2], 3)
}

func TestNeighboursLearnAtOnceThatAFixIsLost(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.Beacon = time.Minute }
	nodes := m.line(2)
	m.settle()
	nodes[0].blind = true
	m.run(proto.FixLifetime + 500*time.Millisecond)
	if got, _ := m.knows(nodes[1], nodes[0]); got.Fix.Accuracy < locate.RoughAccuracy || !got.InRange {
		t.Errorf("got %+v, want a neighbour with a rough position", got)
	}
}

func TestAnswersDoNotGoRoundARingOfOneWayLinks(t *testing.T) {
	m := newMesh(t, Kimono)
	m.blocks = func(from, to *node, _ proto.Frame) bool { return to.index != (from.index+1)%3 }
	for i := range 3 {
		m.add(xy(float64(i), 0)).blind = true
	}
	m.settle()
	m.run(time.Minute)
	if got, due := m.count(beaconsBy(nil)), 3*int(time.Minute/longestInterval); got > 2*due {
		t.Errorf("got %d beacons, want about %d", got, due)
	}
}
