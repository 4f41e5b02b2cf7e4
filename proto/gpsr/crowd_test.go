package gpsr

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// sealedLine is a line of nodes with no transmit reports that believe themselves sealed, but for those named.
func sealedLine(t *testing.T, count int, open ...int) (*mesh, []*node) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	for i, n := range m.line(count) {
		if !slices.Contains(open, i) {
			n.router().Sealed()
		}
	}
	m.settle()
	return m, m.nodes
}

func TestOnlyTwoSealedNeighboursUseCompactFrames(t *testing.T) {
	m, line := sealedLine(t, 5, 2)
	m.stream(line[0], line[4].address(), 1, 0) // it waits for its look-up
	m.forget()
	m.stream(line[0], line[4].address(), 20, 100*time.Millisecond)
	m.wantDelivered(line[4], 20)
	for i, want := range []int{20, 0, 0, 20} {
		if got := m.count(func(f transmission) bool { return f.Data && f.by == line[i] && len(f.Bytes) < 60 }); got != want {
			t.Errorf("node %d sent %d compact frames, want %d", i, got, want)
		}
	}
	frame := m.sent[slices.IndexFunc(m.sent, func(f transmission) bool { return compact.IsData(f.Bytes) })].Bytes
	var out proto.Output
	if line[2].Receive(m.now, line[1].id, frame, &out); len(out.Drops) != 1 || len(out.Frames) > 0 {
		t.Errorf("an open node answers a frame that has no CRC with %+v, want a drop", out)
	}
}

func TestAcksRideOnReverseTrafficAndLossesAreStillMended(t *testing.T) {
	m, pair := sealedLine(t, 2)
	frames := 0
	m.blocks = func(_, _ *node, f proto.Frame) bool {
		frames++
		return f.Data && frames%7 == 0
	}
	for i := range byte(200) {
		m.send(pair[i%2], proto.Packet{To: pair[1-i%2].address(), Payload: []byte{i}})
		m.run(5 * time.Millisecond)
	}
	alone := m.count(func(f transmission) bool { return !f.Data && compact.IsAck(f.Bytes) })
	if m.run(time.Second); len(m.delivered) != 200 || alone > 4 {
		t.Errorf("got %d packets and %d Acks in frames of their own, want 200 and hardly any", len(m.delivered), alone)
	}
}

func TestABacklogTwoHopsOnSlowsTheSourceUntilItEnds(t *testing.T) {
	for _, linkAcks := range []bool{false, true} {
		m := newMesh(t, Kimono)
		m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = linkAcks }
		line := m.line(4)
		m.settle()
		spacing := func(backlog time.Duration) time.Duration {
			for range 300 {
				line[2].router().QueueDelayed(m.now, line[3].id, backlog)
				m.send(line[0], proto.Packet{To: line[3].address(), Payload: make([]byte, 1000)})
				m.run(10 * time.Millisecond)
			}
			m.send(line[0], proto.Packet{To: line[3].address(), Payload: make([]byte, 1000)})
			return m.sent[len(m.sent)-1].Spacing
		}
		if before, during, after := spacing(0), spacing(200*time.Millisecond), spacing(0); before != 0 || during < 5*time.Millisecond || after != 0 {
			t.Errorf("with transmit reports %v: got spacings of %v, %v and %v, want one only in the middle", linkAcks, before, during, after)
		}
	}
}

func TestAFlowThatTheQueueMarksHasItsNextPacketMarked(t *testing.T) {
	m, pair := sealedLine(t, 2)
	packet := []byte{0x60, 0x20, 6: 17, 47: 0}
	pair[0].router().QueueMarked(sched.FlowOf(pair[0].id, proto.IP, 0, 0, packet))
	for range 2 {
		m.send(pair[0], proto.Packet{To: pair[1].address(), Service: proto.IP, Payload: packet})
	}
	m.run(time.Second)
	if got := []byte{m.delivered[0].Payload[1], m.delivered[1].Payload[1], packet[1]}; string(got) != "\x30\x20\x20" || !m.sent[0].Markable {
		t.Errorf("got the ECN bytes % x, want a mark on the first packet alone, and none on the caller's", got)
	}
}

func TestAHeldPacketsTimeInThePreviousHopsQueueCountsAgainstItsDeadline(t *testing.T) {
	m := newMesh(t, Kimono)
	line := m.line(3)
	m.settle()
	d := line[0].router().newData(proto.Message, []byte("late"))
	d.Destination, d.Forwarder, d.Class, d.Waited, d.Stamped, d.Stamp = line[2].id, line[1].id, proto.Regular, 8*time.Second, true, 65_500
	d.Target = wire.Location{Accuracy: wire.Anywhere}
	for _, want := range []time.Duration{2 * time.Second, time.Second, 0} { // all were queued at once
		d.Sequence++
		m.call(line[1], func(out *proto.Output) { line[1].Receive(m.now, line[0].id, d.Append(nil), out) })
		if got := m.sent[len(m.sent)-1].Deadline.Sub(m.now); got != want {
			t.Errorf("it may queue for %v, want %v", got, want)
		}
		m.run(time.Second)
	}
}

func TestAShortHoldStillLetsAPacketQueue(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.Hold = time.Millisecond }
	pair := m.line(2)
	m.settle()
	m.sendPlaced(pair[0], pair[1], proto.Message)
	if got := m.sent[0].Deadline.Sub(m.now); got != time.Second {
		t.Errorf("it may queue for %v, want 1s", got)
	}
}

func TestAStreamOutlastsARelayThatRestartsWithOrWithoutCompactFrames(t *testing.T) {
	for _, downgraded := range []bool{false, true} {
		m, line := sealedLine(t, 3)
		for i := range byte(200) {
			if i == 100 {
				if m.boot(line[1]); !downgraded {
					line[1].router().Sealed()
				}
			}
			m.send(line[0], proto.Packet{To: line[2].address(), Payload: []byte{i}})
			m.run(10 * time.Millisecond)
		}
		m.run(2 * time.Second)
		m.wantDelivered(line[2], 200)
	}
}

func TestACompactFrameThatTheCardGivesUpIsReroutedWithoutItsRider(t *testing.T) {
	m, pair := sealedLine(t, 2)
	m.stream(pair[0], pair[1].address(), 1, 0)
	m.forget()
	m.send(pair[0], proto.Packet{To: pair[1].address()})
	frame := append(compact.AppendAck(nil, &wire.Ack{Tokens: []wire.Token{7}}), m.sent[0].Bytes...)
	m.sent = nil
	m.call(pair[0], func(out *proto.Output) { pair[0].Report(m.now, pair[1].id, frame, proto.Failed, out) })
	var d wire.Data
	if len(m.sent) != 1 || d.Parse(m.sent[0].Bytes) != nil || string(d.Payload) != "payload" {
		t.Errorf("got %+v, want the packet again in a full frame", m.sent)
	}
}

func TestAMovingNodeRefreshesItsPositionOnlyWhileItLosesFrames(t *testing.T) {
	for lossy, want := range map[bool][2]int{false: {0, 1}, true: {6, 10}} {
		m, pair := sealedLine(t, 2)
		m.steer(pair[0], xy(0, 2))
		m.settle()
		m.blocks = func(_, _ *node, f proto.Frame) bool { return lossy && f.Data && m.count(isData)%5 == 1 }
		m.stream(pair[0], pair[1].address(), 40, 100*time.Millisecond)
		if got := m.count(func(f transmission) bool { return f.by == pair[0] && f.To == proto.Broadcast }); got < want[0] || got > want[1] {
			t.Errorf("lossy %v: got %d beacons in 5 s, want from %d to %d", lossy, got, want[0], want[1])
		}
	}
}

func TestWhatTheCardGivesUpIsShedOnlyWhileFramesQueue(t *testing.T) {
	for _, busy := range []bool{false, true} {
		m := newMesh(t, Kimono)
		pair := m.line(2)
		m.settle()
		m.blocks = func(_, _ *node, f proto.Frame) bool { return f.Data && m.count(isData)%10 == 0 }
		for range 100 {
			if busy {
				pair[0].router().QueueDelayed(m.now, pair[1].id, 10*time.Millisecond)
			}
			m.send(pair[0], proto.Packet{To: pair[1].address(), Payload: make([]byte, 1000)})
			m.run(20 * time.Millisecond)
		}
		if shed := m.drops[sched.Congested]; shed > 0 != busy || len(m.delivered) != 100-shed {
			t.Errorf("busy %v: %d packets were shed and %d delivered", busy, shed, len(m.delivered))
		}
	}
}
