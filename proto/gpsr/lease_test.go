package gpsr

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

// A host relays for a router as the kernel does, and tells it at once.
type host struct {
	*router
	leases  map[flow]proto.Lease
	relayed int
}

func (h *host) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	var d wire.Data
	err := d.Parse(frame)
	key := flow{d.Source.ID, d.Destination}
	if l := h.leases[key]; err == nil && cacheable(&d) && now < l.Until && int32(d.Sequence-l.Sequence) > 0 && h.Credit(now) > 0 {
		l.Sequence = d.Sequence
		h.leases[key] = l
		h.relayed++
		d.Forwarder, d.HopLimit, d.Flags = l.Via, d.HopLimit-1, wire.AckWanted
		out.Transmit(proto.Frame{To: l.Via, Bytes: d.Append(nil), Data: true})
		h.Relayed(now, from, l.Via, frame, out)
	} else {
		h.router.Receive(now, from, frame, out)
	}
	h.take(out)
}

func (h *host) Tick(now proto.Time, out *proto.Output) {
	h.router.Tick(now, out)
	h.take(out)
}

func (h *host) take(out *proto.Output) {
	for _, l := range out.Leases {
		h.leases[flow{l.Source, l.Destination}] = l
	}
}

// hosted is a source, a relay with a host, two more relays side by side, and a sink.
func hosted(t *testing.T, linkAcks bool) (m *mesh, h *host, source, next, sink *node) {
	m = newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks, cfg.Without = linkAcks, []string{"airtime"} } // so that the flow takes the longer hop
	line := m.line(4)
	m.add(xy(190, 30))
	h = &host{router: line[1].router(), leases: map[flow]proto.Lease{}}
	line[1].Router = h
	m.settle()
	return m, h, line[0], line[2], line[3]
}

func TestNoLeasedFrameIsLostWhenTheNextHopDies(t *testing.T) {
	for _, linkAcks := range []bool{false, true} {
		m, h, source, next, sink := hosted(t, linkAcks)
		m.stream(source, sink.address(), 1, 0)
		m.forget()
		var died proto.Time
		m.after(50*time.Millisecond, func() { died = m.now })
		m.blocks = func(_, to *node, _ proto.Frame) bool { return to == next && died > 0 }
		m.stream(source, sink.address(), 400, 400*time.Microsecond)

		if m.wantDelivered(sink, 400); h.relayed < 20 {
			t.Errorf("the host relayed %d frames, want at least 20", h.relayed)
		}
		if last := m.delivered[len(m.delivered)-1].at.Sub(died); last > 300*time.Millisecond {
			t.Errorf("the last packet came %v after the failure, want 300ms at most", last)
		}
		if via := h.leases[flow{source.id, sink.id}].Via; !linkAcks && via == next.id {
			t.Error("the flow is still leased to the dead node")
		}
	}
}

func TestWithTheCardsAcksOnlyAStreamIsLeased(t *testing.T) {
	for linkAcks, want := range map[bool]bool{false: true, true: false} {
		m, h, source, _, sink := hosted(t, linkAcks)
		m.stream(source, sink.address(), 20, 50*time.Millisecond)
		if m.wantDelivered(sink, 20); h.relayed > 0 != want {
			t.Errorf("with the card's acknowledgements %v, the host relayed %d lone frames", linkAcks, h.relayed)
		}
	}
}

func TestALeaseEndsNoLaterThanItsLink(t *testing.T) {
	m, h, source, next, _ := hosted(t, false)
	m.steer(next, xy(20, 0))
	leaves := m.now.Add(2500 * time.Millisecond)
	m.run(2 * time.Second)
	var ends []proto.Time
	for range 60 {
		m.sendPlaced(source, m.nodes[3], proto.Message)
		if m.run(10 * time.Millisecond); h.leases[flow{source.id, m.nodes[3].id}].Via == next.id {
			ends = append(ends, h.leases[flow{source.id, m.nodes[3].id}].Until)
		}
	}
	if len(ends) == 0 || slices.Max(ends) > leaves.Add(5*time.Millisecond) {
		t.Errorf("got leases until %v, want some, and none after %v", ends, leaves)
	}
}

func TestALateAckSetsOffNoResends(t *testing.T) {
	m := newMesh(t, Kimono)
	m.configure = func(_ int, cfg *proto.Config) { cfg.LinkAcks = false }
	pair := m.line(2)
	m.settle()
	m.blocks = func(from, to *node, f proto.Frame) bool { // every answer takes longer than the first wait
		if from == pair[1] {
			m.after(2*hopack.MinWait, func() { m.call(to, func(out *proto.Output) { to.Receive(m.now, from.id, f.Bytes, out) }) })
		}
		return from == pair[1]
	}
	m.stream(pair[0], pair[1].address(), 500, time.Millisecond)
	if m.wantDelivered(pair[1], 500); m.count(isData) > 550 {
		t.Errorf("500 packets took %d frames, want 550 at most", m.count(isData))
	}
}
