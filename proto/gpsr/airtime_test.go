package gpsr

import (
	"bytes"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestALargePacketTakesTwoFastHopsAndASmallOneASlowHop(t *testing.T) {
	for _, c := range []struct {
		size, hops int
		without    []string
	}{{1200, 2, nil}, {20, 1, nil}, {1200, 1, []string{"airtime"}}} {
		m := newMesh(t, Kimono)
		m.configure = func(_ int, cfg *proto.Config) { cfg.Without = c.without }
		source, _, sink := m.add(xy(0, 0)), m.add(xy(70, 5)), m.add(xy(135, 0))
		m.settle()
		m.send(source, proto.Packet{To: sink.address(), Payload: make([]byte, c.size)})
		m.run(time.Second)
		if m.wantDelivered(sink, 1); m.delivered[0].Hops != c.hops {
			t.Errorf("%+v: got %d hops", c, m.delivered[0].Hops)
		}
	}
}

func TestOnlySmallPacketsOfASparseFlowAreExpeditedOnACrowdedChannel(t *testing.T) {
	for _, c := range []struct {
		size    int
		gap     time.Duration
		crowded bool
		want    proto.Class
	}{
		{200, 100 * time.Millisecond, true, proto.Communication}, {200, 100 * time.Millisecond, false, proto.Regular},
		{200, 5 * time.Millisecond, true, proto.Regular}, {1200, time.Second, true, proto.Regular},
	} {
		m := newMesh(t, Kimono)
		pair := m.line(2)
		m.settle()
		var last proto.Class
		for i := range byte(20) {
			if c.crowded {
				pair[0].router().QueueDropped(m.now, new(proto.Frame))
			}
			m.send(pair[0], proto.Packet{To: pair[1].address(), Payload: bytes.Repeat([]byte{i}, c.size)})
			last = m.sent[len(m.sent)-1].Class
			m.run(c.gap)
		}
		if m.wantDelivered(pair[1], 20); last != c.want || m.delivered[19].Class != proto.Regular {
			t.Errorf("%+v: it left in class %d and arrived in class %d", c, last, m.delivered[19].Class)
		}
	}
}

func TestOneLostAckCostsAStreamNoResend(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	pair := m.line(2)
	m.settle()
	acks := 0
	m.blocks = func(from, _ *node, f proto.Frame) bool {
		if from == pair[1] && f.To == pair[0].id {
			acks++
			return acks%5 == 3
		}
		return false
	}
	m.stream(pair[0], pair[1].address(), 200, 5*time.Millisecond)
	if data := m.count(isData); data > 201 || acks > 25 {
		t.Errorf("got %d data frames and %d Acks in a second, want 200 and about 20", data, acks)
	}
}

func TestACollisionDoesNotBreakALinkThatHasJustWorked(t *testing.T) {
	m := newMesh(t, Kimono)
	source, relay, sink := m.diamond()
	frames := 0
	m.blocks = func(from, _ *node, f proto.Frame) bool {
		if from == source && f.Data {
			frames++
			return frames == 5
		}
		return false
	}
	m.stream(source, sink.address(), 10, 50*time.Millisecond)
	m.wantDelivered(sink, 10)
	if got := m.count(func(f transmission) bool { return f.Data && f.by == relay }); got != 10 {
		t.Errorf("the relay carried %d packets, want all 10", got)
	}
}

func TestANodeThatDoesNotWaitForBatchesIsAcknowledgedPromptly(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(node int, cfg *proto.Config) {
		if cfg.LinkAcks = false; node == 0 {
			cfg.Without = []string{"batching"} // as the first release is
		}
	}
	pair := m.line(2)
	m.settle()
	m.stream(pair[0], pair[1].address(), 60, 33*time.Millisecond)
	m.stream(pair[0], pair[1].address(), 60, 10*time.Millisecond)
	if got := m.count(isData); got != 120 {
		t.Errorf("got %d data frames, want 120", got)
	}
	if acks := m.count(func(f transmission) bool { return f.by == pair[1] && f.To == pair[0].id }); acks != 120 {
		t.Errorf("got %d Acks, want one for each frame", acks)
	}
}
