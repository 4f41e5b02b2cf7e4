package gpsr

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// absent is a node that is not in the mesh.
const absent proto.ID = 77

// sendToward sends a packet for the absent node, which is said to be at a place.
func (m *mesh) sendToward(from *node, at geo.Vector) {
	m.send(from, proto.Packet{To: proto.Address{ID: absent}, Place: m.plane.Fix(at, geo.Vector{}).Position, Placed: true})
}

// dataFrames is the data frames that have been sent, in order.
func (m *mesh) dataFrames() (all []wire.Data) {
	for _, f := range m.sent {
		if d := new(wire.Data); f.Data && d.Parse(f.Bytes) == nil {
			all = append(all, *d)
		}
	}
	return all
}

func TestAGreedyLoopEndsWhenThePacketComesBack(t *testing.T) {
	m := newMesh(t, Spec)
	a, b := m.add(xy(0, 0)), m.add(xy(0, 50))
	for _, velocity := range []geo.Vector{xy(10, 0), {}} { // they stop, so each predicts the other ahead of itself
		m.steer(a, velocity)
		m.steer(b, velocity)
		m.settle()
	}
	m.sendToward(a, xy(1000, 25))
	if m.run(time.Second); m.count(isData) != 2 || m.drops[proto.Loop] != 1 {
		t.Errorf("got %d data frames and drops %v, want one each way and a loop", m.count(isData), m.drops)
	}
}

func TestAPacketDoesNotCircleARingOfTrails(t *testing.T) {
	m := newMesh(t, Kimono)
	pair := m.line(2)
	m.settle()
	for i, n := range pair { // each hears of the absent node through the other
		m.inject(n, pair[1-i].id, (&wire.Data{
			Source: wire.Node{ID: absent, Fix: noReport.Fix}, Destination: n.id, Forwarder: n.id, Flags: wire.OnTrail,
			Mode: proto.Greedy, Class: proto.Communication, Service: proto.Routing, Payload: (&wire.Notice{Kind: wire.Update}).Append(nil),
			HasTrailer: true, HopLimit: 9,
		}).Append(nil))
	}
	m.sendToward(pair[0], xy(-1000, 0))
	m.run(time.Second)
	if got := m.count(func(f transmission) bool { return f.Data && f.Mode == proto.Trail }); got != 2 {
		t.Errorf("got %d frames on trails, want one each way", got)
	}
}

func TestAWitnessRemovesALinkOnlyIfItIsInRangeOfTheFarEnd(t *testing.T) {
	for height, planar := range map[float64]bool{0: false, 100: false, 140: true} {
		m := newMesh(t, Kimono)
		near, far := m.add(xy(0, 0)), m.add(xy(100, 0))
		m.add(geo.Vector{X: 10, Z: height})
		m.settle()
		if got, _ := m.knows(near, far); got.Planar != planar {
			t.Errorf("with a witness %v m up, the link is planar: %v, want %v", height, got.Planar, planar)
		}
	}
}

func TestPerimeterModeRestsAfterItHasFailed(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(3)
	m.settle()
	for i, want := range []bool{true, false, true} {
		m.forget()
		m.sendToward(nodes[0], xy(-1000, 0))
		if m.run(perimeterBackOff * 2 / 3); m.count(isData) > 0 != want {
			t.Errorf("packet %d took %d frames; want perimeter mode tried: %v", i, m.count(isData), want)
		}
	}
}

func TestACachedHopServesOnlyItsOwnTarget(t *testing.T) {
	m := newMesh(t, Kimono)
	nodes := m.line(3)
	m.settle()
	m.sendToward(nodes[1], xy(1000, 0))
	m.sendToward(nodes[1], xy(-1000, 0))
	if got := m.dataFrames(); len(got) != 2 || got[0].Forwarder != nodes[2].id || got[1].Forwarder != nodes[0].id {
		t.Errorf("got the frames %+v, want one east and one west", got)
	}
}

func TestTheHoldTimeIsSharedByAllTheNodesThatCarryAPacket(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.Beacon = time.Second }
	source, ferry := m.add(xy(0, 0)), m.add(xy(250, 0))
	m.settle()
	m.steer(ferry, xy(-20, 0)) // in range after 5 s
	m.after(7*time.Second, func() { m.steer(ferry, xy(0, 0)) })
	m.sendToward(source, xy(2000, 0))
	if m.run(proto.DefaultHold - 300*time.Millisecond); ferry.State(m.now).Held != 1 {
		t.Fatalf("the ferry holds no packet just before the hold time ends; drops: %v", m.drops)
	}
	if m.run(600 * time.Millisecond); m.drops[proto.Unreachable] != 1 {
		t.Errorf("got drops %v just after the hold time, want the packet's", m.drops)
	}
}

func TestAHeldPacketChangesCarrierOnlyForARealGain(t *testing.T) {
	for gain, want := range map[float64]int{10: 0, 20: 1} {
		m := newMesh(t, Kimono)
		source := m.add(xy(0, 0))
		m.settle()
		m.sendToward(source, xy(2000, 0))
		other := m.add(xy(gain, 0))
		if m.run(2 * time.Second); other.State(m.now).Held != want {
			t.Errorf("a node %v m nearer the target holds %d packets, want %d", gain, other.State(m.now).Held, want)
		}
	}
}

func TestTheTargetOfAHeldPacketKeepsMoving(t *testing.T) {
	m := newMesh(t, Kimono)
	carrier := m.add(xy(0, 0))
	m.settle()
	target := m.plane.Fix(xy(1000, 0), xy(0, 20))
	m.inject(carrier, 0, (&wire.Data{
		Source: wire.Node{ID: absent + 1}, Destination: absent, Target: wire.Location{Lat: target.Lat, Lon: target.Lon}, Course: target.Velocity,
		Forwarder: carrier.id, Mode: proto.Greedy, Class: proto.Regular, Payload: []byte{1}, HasTrailer: true, HopLimit: 9,
	}).Append(nil))
	m.run(5 * time.Second)
	m.add(xy(100, 0))
	m.run(time.Second)
	frames := m.dataFrames()
	if len(frames) != 1 {
		t.Fatalf("got %d data frames, want the one that hands the packet over", len(frames))
	}
	if got := m.plane.Vector(frames[0].Target.Position()); got.Sub(xy(1000, 105)).Length() > 10 {
		t.Errorf("got the target %v, want it some 5 s further north", got)
	}
}

func TestAFailedHopDoesNotCountAsAHop(t *testing.T) {
	forEachFeedback(t, func(t *testing.T, m *mesh) {
		source, relay, sink := m.diamond()
		relay.dead = true
		m.sendPlaced(source, sink, proto.Message)
		m.run(time.Second)
		if m.wantDelivered(sink, 1); m.delivered[0].Hops != 2 || m.dataFrames()[0].Forwarder != relay.id {
			t.Errorf("got %d hops, want a try of the dead relay and then 2", m.delivered[0].Hops)
		}
	})
}

func TestAFrameWhoseAckWasLostIsRelayedOnce(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	nodes := m.line(3)
	m.settle()
	healed := m.now.Add(10 * time.Millisecond)
	m.blocks = func(_, to *node, _ proto.Frame) bool { return to == nodes[0] && m.now < healed }
	m.sendPlaced(nodes[0], nodes[2], proto.Message)
	m.run(time.Second)
	var got []proto.ID
	for _, d := range m.dataFrames() {
		got = append(got, d.Forwarder)
	}
	if want := []proto.ID{nodes[1].id, nodes[2].id, nodes[1].id}; !slices.Equal(got, want) {
		t.Errorf("got frames for %v, want %v", got, want)
	}
}

func TestAnAckForAnotherNodeIsRefused(t *testing.T) {
	m := newMesh(t, Kimono)
	pair := m.line(2)
	m.settle()
	ack := wire.Ack{Source: wire.Node{ID: pair[1].id}, To: absent, Tokens: []wire.Token{1}}
	if got := m.inject(pair[0], pair[1].id, ack.Append(nil)); len(got) != 1 || got[0].Reason != proto.NotForUs {
		t.Errorf("got the drops %v, want %s", got, proto.NotForUs)
	}
}

// A hung router does nothing, though its card still acknowledges frames.
type hung struct{ proto.Router }

func (hung) Receive(proto.Time, proto.ID, []byte, *proto.Output) {}
func (hung) Tick(proto.Time, *proto.Output)                      {}
func (hung) Deadline() proto.Time                                { return proto.Never }

func TestARelayThatHasHungIsRoutedAroundThoughItsCardAnswers(t *testing.T) {
	m := newMesh(t, Kimono)
	source, relay, sink := m.diamond()
	m.stream(source, sink.address(), 1, 0)
	relay.Router = hung{relay.Router}
	m.stream(source, sink.address(), 30, (checkGap+checkPatience)/30) // these may be lost
	m.forget()
	m.stream(source, sink.address(), 10, 100*time.Millisecond)
	m.wantDelivered(sink, 10)
}

func TestTheHostHasNoCreditWhileALinkIsCongestedOrSilent(t *testing.T) {
	for name, trouble := range map[string]func(*mesh){
		"congested": func(m *mesh) { m.nodes[0].router().QueueDropped(m.now, new(proto.Frame)) },
		"silent":    func(m *mesh) { m.nodes[1].dead = true },
	} {
		m := newMesh(t, Kimono)
		m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
		pair := m.line(2)
		m.settle()
		trouble(m)
		m.sendPlaced(pair[0], pair[1], proto.Message)
		m.run(50 * time.Millisecond)
		during := pair[0].router().Credit(m.now)
		m.run(time.Second)
		if after := pair[0].router().Credit(m.now); during != 0 || after == 0 {
			t.Errorf("%s: got a credit of %d and later %d, want none and then some", name, during, after)
		}
	}
}
