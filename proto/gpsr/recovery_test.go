package gpsr

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

func (m *mesh) loseFrames(share float64) {
	rng := rand.New(rand.NewPCG(3, 4))
	m.blocks = func(_, _ *node, _ proto.Frame) bool { return rng.Float64() < share }
}

func forEachFeedback(t *testing.T, test func(*testing.T, *mesh)) {
	for name, card := range map[string]bool{"the card's reports": true, "our own acknowledgements": false} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, Kimono)
			m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = card }
			test(t, m)
		})
	}
}

// diamond has two relays between its ends, and greedy forwarding prefers the first.
func (m *mesh) diamond() (source, relay, sink *node) {
	source, relay, sink = m.add(xy(0, 0)), m.add(xy(110, 0)), m.add(xy(200, 0))
	m.add(xy(95, 60))
	m.settle()
	return source, relay, sink
}

func (m *mesh) longestSilence() (longest time.Duration) {
	for i := 1; i < len(m.delivered); i++ {
		longest = max(longest, m.delivered[i].at.Sub(m.delivered[i-1].at))
	}
	return longest
}

func TestADestroyedRelayIsRoutedAroundAndNothingIsLost(t *testing.T) {
	forEachFeedback(t, func(t *testing.T, m *mesh) {
		source, relay, sink := m.diamond()
		m.after(505*time.Millisecond, func() { relay.dead = true })
		m.stream(source, sink.address(), 200, 10*time.Millisecond)
		m.wantDelivered(sink, 200)
		if got := m.longestSilence(); got > 300*time.Millisecond || m.count(func(f transmission) bool { return f.Data && f.by == relay }) == 0 {
			t.Errorf("the flow stopped for %v, want it through the relay and then round it in under 300 ms", got)
		}
	})
}

func TestOverLossyLinksEveryPacketArrivesOnce(t *testing.T) {
	forEachFeedback(t, func(_ *testing.T, m *mesh) {
		m.grid(5, 2)
		m.settle()
		m.loseFrames(0.15)
		m.stream(m.nodes[0], m.nodes[9].address(), 500, 20*time.Millisecond)
		m.run(proto.DefaultHold)
		m.wantDelivered(m.nodes[9], 500)
	})
}

func TestAStreamCostsFewAcknowledgements(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	nodes := m.line(2)
	m.settle()
	m.stream(nodes[0], nodes[1].address(), 2000, 50*time.Microsecond)
	m.wantDelivered(nodes[1], 2000)
	if data := m.count(isData); data != 2000 || len(m.sent)-data > 100 {
		t.Errorf("got %d data frames and %d others, want 2000 and at most 100", data, len(m.sent)-data)
	}
}

func TestAOneWayLinkIsLeftAlone(t *testing.T) {
	forEachFeedback(t, func(t *testing.T, m *mesh) {
		m.blocks = func(from, to *node, _ proto.Frame) bool { return from.index == 0 && to.index == 1 }
		source, relay, sink := m.diamond()
		m.stream(source, sink.address(), 300, 100*time.Millisecond)
		m.wantDelivered(sink, 300)
		if got := m.count(func(f transmission) bool { return f.Data && f.To == relay.id && f.by == source }); got > 60 {
			t.Errorf("got %d frames on the dead link, want few", got)
		}
	})
}

func TestANearDestinationThatCannotBeHeardIsReachedThroughARelay(t *testing.T) {
	forEachFeedback(t, func(_ *testing.T, m *mesh) {
		m.blocks = func(from, to *node, _ proto.Frame) bool { return from.index+to.index == 1 }
		source, sink, _ := m.add(xy(0, 0)), m.add(xy(20, 0)), m.add(xy(-60, 0))
		m.settle()
		m.stream(source, sink.address(), 50, 200*time.Millisecond)
		m.wantDelivered(sink, 50)
	})
}

func TestAFrameThatALinkAlwaysLosesIsGivenUp(t *testing.T) {
	forEachFeedback(t, func(t *testing.T, m *mesh) {
		nodes := m.line(2)
		m.settle()
		m.blocks = func(_, _ *node, f proto.Frame) bool { return len(f.Bytes) > 1000 }
		m.send(nodes[0], proto.Packet{To: nodes[1].address(), Payload: make([]byte, 1000)})
		m.stream(nodes[0], nodes[1].address(), 3000, 20*time.Millisecond)
		m.wantDelivered(nodes[1], 3000)
		if len(m.drops) != 1 {
			t.Errorf("got drops %v, want the large packet's", m.drops)
		}
	})
}

func TestAStuckPacketIsCarriedForAsLongAsItsClassMayWait(t *testing.T) {
	forEachFeedback(t, func(t *testing.T, m *mesh) {
		source, ferry, sink := m.add(xy(0, 0)), m.add(xy(120, 0)), m.add(xy(400, 0))
		m.settle()
		m.steer(ferry, xy(20, 0)) // in range of the sink after 6.5 s
		place := m.plane.Fix(m.place(sink), geo.Vector{}).Position
		for _, class := range []proto.Class{proto.Regular, proto.Communication} {
			m.send(source, proto.Packet{To: sink.address(), Place: place, Placed: true, Class: class})
		}
		m.run(8 * time.Second)
		m.wantDelivered(sink, 1)
		if m.delivered[0].Class != proto.Regular || m.drops[proto.Unreachable] == 0 || m.count(isData) > 10 {
			t.Errorf("got class %v, drops %v and %d data frames; want the urgent packet dropped, and no perimeter mode while the other waits",
				m.delivered[0].Class, m.drops, m.count(isData))
		}
	})
}

func TestHoldingIsBoundedAndStopAccountsForWhatIsHeld(t *testing.T) {
	m := newMesh(t, Kimono)
	n := m.add(xy(0, 0))
	for to := range proto.ID(3) {
		for range hold.MaxEach + 1 {
			m.send(n, proto.Packet{To: proto.Address{ID: 1 + to}})
		}
		if got, want := n.State(m.now).Held, min(int(to+1)*hold.MaxEach, hold.Max); got != want {
			t.Errorf("got %d packets held, want %d", got, want)
		}
	}
	m.call(n, func(out *proto.Output) { n.Stop(m.now, out) })
	if m.drops[proto.Stopped] != hold.Max || m.drops[proto.HoldFull] != 3*(hold.MaxEach+1)-hold.Max {
		t.Errorf("got drops %v", m.drops)
	}
}

func TestNodesWithoutAFixRelayAndAreReached(t *testing.T) {
	for name, blind := range map[string][]int{"a relay": {2}, "all relays": {1, 2, 3}, "both ends": {0, 4}, "every node": {0, 1, 2, 3, 4}} {
		for _, fromBoot := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				m := newMesh(t, Kimono)
				nodes := m.line(5)
				if !fromBoot {
					m.settle()
				}
				for _, i := range blind {
					nodes[i].blind = true
				}
				m.stream(nodes[0], proto.Address{IP: ipOf(nodes[4])}, 200, 200*time.Millisecond)
				m.wantDelivered(nodes[4], 200)
				if got := m.count(isData); got > 200*5 {
					t.Errorf("got %d data frames, want about four a packet", got)
				}
				if got := nodes[blind[0]].State(m.now).FixState; got == proto.FixFresh || fromBoot == (got == proto.FixStale) {
					t.Errorf("blind from boot: %v; got a fix that is %s", fromBoot, got)
				}
			})
		}
	}
}

func TestAltitudeCountsTowardRange(t *testing.T) {
	for name, p := range map[string]Protocol{"kimono": Kimono, "kimono-spec": Spec} {
		m := newMesh(t, p)
		ground, _, top := m.add(geo.Vector{}), m.add(geo.Vector{Z: 100}), m.add(geo.Vector{Z: 200})
		m.run(15 * time.Second)
		m.stream(ground, top.address(), 5, time.Second)
		m.wantDelivered(top, 5)
		if got, _ := m.knows(ground, top); got.InRange || m.count(func(f transmission) bool { return f.by == ground && f.To == top.id }) > 0 {
			t.Errorf("%s: got %+v, want it out of range and never tried", name, got)
		}
	}
}

func TestAWrongRangeIsCorrected(t *testing.T) {
	for _, configured := range []float64{radioRange / 2, radioRange, radioRange * 2} {
		m := newMesh(t, Kimono)
		m.configure = func(_ int, cfg *proto.Config) { cfg.Range = configured }
		rng := rand.New(rand.NewPCG(5, 6))
		home := m.add(xy(200, 200))
		for range 25 {
			m.add(xy(400*rng.Float64(), 400*rng.Float64()))
		}
		m.run(40 * time.Second)
		if got := home.State(m.now).Range; math.Abs(got-radioRange) > 15 || configured == radioRange && got != radioRange {
			t.Errorf("configured with %v m: got %v m, want %v", configured, got, radioRange)
		}
	}
}

func TestGreedyPassesOverAHopThatMayBeGone(t *testing.T) {
	m := newMesh(t, Kimono)
	source, sure, doubtful, sink := m.add(xy(0, 0)), m.add(xy(120, 0)), m.add(xy(149, -60)), m.add(xy(260, 0))
	m.steer(doubtful, xy(0, 15))
	m.run(4 * time.Second)
	m.sendPlaced(source, sink, proto.Trace)
	m.run(time.Second)
	m.wantDelivered(sink, 1)
	if hops := proto.Hops(m.delivered[0].Payload); len(hops) != 2 || hops[1].ID != sure.id {
		t.Errorf("got the route %v, want it through %v", hops, sure.id)
	}
}

func TestTheHopLimitEndsAJourney(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		nodes := m.line(5)
		m.settle()
		for limit, delivered := range map[int]int{3: 0, 4: 1} {
			m.forget()
			target := m.plane.Fix(m.place(nodes[4]), geo.Vector{})
			m.inject(nodes[0], 0, (&wire.Data{
				Source: wire.Node{ID: 77}, Destination: nodes[4].id, Target: wire.Location{Lat: target.Lat, Lon: target.Lon},
				Forwarder: nodes[0].id, Mode: proto.Greedy, Class: proto.Regular, Payload: []byte{1},
				HasTrailer: true, HopLimit: limit, Sequence: uint32(limit),
			}).Append(nil))
			m.run(time.Second)
			if len(m.delivered) != delivered || m.drops[proto.HopLimit] != 1-delivered {
				t.Errorf("with %d hops left of 4: got %d deliveries and drops %v", limit, len(m.delivered), m.drops)
			}
		}
	})
}

func TestFramesWithoutATrailerAreCarried(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, m *mesh) {
		nodes := m.line(3)
		m.settle()
		target := m.plane.Fix(m.place(nodes[2]), geo.Vector{})
		for _, first := range []*node{nodes[0], nodes[0], nodes[2], nodes[2]} {
			m.inject(first, 0, (&wire.Data{
				Source: wire.Node{ID: 77}, Destination: nodes[2].id, Target: wire.Location{Lat: target.Lat, Lon: target.Lon},
				Forwarder: first.id, Mode: proto.Greedy, Class: proto.Regular, Payload: make([]byte, 1284),
			}).Append(nil))
		}
		m.run(time.Second)
		if len(m.delivered) != 4 || m.delivered[3].Hops != 3 || len(m.delivered[3].Payload) != 1284 {
			t.Errorf("got %d deliveries and drops %v, want four, the last over three hops", len(m.delivered), m.drops)
		}
	})
}

func TestAFlowResumesAfterAnOutageThoughNoTrailCanBeLaid(t *testing.T) {
	m := newMesh(t, Kimono)
	for i, at := range []geo.Vector{xy(0, 0), xy(-30, 120), xy(70, 210), xy(200, 210), xy(300, 120), xy(280, 0)} {
		if m.protocol = Kimono; i == 3 {
			m.protocol = Spec
		}
		m.add(at)
	}
	m.settle()
	m.nodes[2].dead = true
	m.stream(m.nodes[0], m.nodes[5].address(), 2, time.Second)
	m.boot(m.nodes[2])
	m.stream(m.nodes[0], m.nodes[5].address(), 20, time.Second)
	m.forget()
	m.stream(m.nodes[0], m.nodes[5].address(), 20, time.Second)
	m.wantDelivered(m.nodes[5], 20)
}

func TestPacketsForAbsentNodesDoNotCrowdOutALiveOne(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(2)
	m.settle()
	for i := range 2 * hold.Max {
		m.send(nodes[0], proto.Packet{To: proto.Address{ID: proto.ID(1 + i%2)}})
	}
	m.stream(nodes[0], proto.Address{IP: ipOf(nodes[1])}, 10, 0)
	m.wantDelivered(nodes[1], 10)
}

func TestAHealthyStreamDoesNotHaveHeldPacketsReviewed(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	nodes := m.line(2)
	m.settle()
	m.send(nodes[0], proto.Packet{To: proto.Address{ID: 1}})
	reviews := map[proto.Time]bool{}
	for range 1000 {
		m.send(nodes[0], proto.Packet{To: nodes[1].address()})
		m.run(time.Millisecond)
		reviews[nodes[0].router().held.Deadline()] = true
	}
	if len(reviews) > 20 {
		t.Errorf("got %d reviews in a second, want about 10", len(reviews))
	}
}
