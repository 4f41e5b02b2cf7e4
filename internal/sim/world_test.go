package sim

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// paperWith is the paper's scenario, changed by settings such as "nodes=9 speed=40".
func paperWith(t testing.TB, settings string) scenario.Scenario {
	t.Helper()
	s := scenario.Paper()
	if err := s.SetAll(settings); err != nil {
		t.Fatal(err)
	}
	if err := s.Check(); err != nil {
		t.Fatal(err)
	}
	return s
}

func newWorld(t *testing.T, s scenario.Scenario, p Protocol) *World {
	t.Helper()
	w, err := New(&s, s.Flight(1), p)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func finish(t *testing.T, w *World) report.Counts {
	t.Helper()
	if err := w.Run(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	return w.Finish()
}

// A puppet is a router that sends each packet straight to its destination, unless a test has it do otherwise.
type puppet struct {
	id       proto.ID
	send     func(p proto.Packet, out *proto.Output)
	receive  func(frame []byte, out *proto.Output)
	stop     func(out *proto.Output)
	note     func(id proto.ID, now proto.Time, call any)
	deadline proto.Time
	sent     uint32
}

func (p puppet) protocol() Protocol {
	return func(c proto.Config) (proto.Router, error) {
		p := p
		p.id = c.ID
		if p.deadline == 0 {
			p.deadline = proto.Never
		}
		return &p, nil
	}
}

func direct(p proto.Packet, out *proto.Output) {
	out.Transmit(proto.Frame{To: p.To.ID, Class: p.Class, Watch: true, Bytes: p.Payload, Data: true, Mode: proto.Greedy, Handle: handleOf(p.Payload)})
}

func deliver(frame []byte, out *proto.Output) {
	out.Deliver(proto.Packet{Handle: handleOf(frame), Hops: 1})
}

// handleOf reads the header that a puppet writes over the start of each payload.
func handleOf(payload []byte) proto.Handle {
	return proto.Handle{Source: proto.ID(payload[0]), Number: uint64(binary.BigEndian.Uint32(payload[1:]))}
}

func (p *puppet) Send(_ proto.Time, packet proto.Packet, out *proto.Output) {
	if p.send == nil {
		p.send = direct
	}
	p.sent++
	packet.Payload = append(binary.BigEndian.AppendUint32([]byte{byte(p.id)}, p.sent), packet.Payload[5:]...)
	packet.Handle = handleOf(packet.Payload)
	out.Accepted = packet.Handle
	p.send(packet, out)
}

func (p *puppet) Receive(_ proto.Time, _ proto.ID, frame []byte, out *proto.Output) {
	if p.receive == nil {
		p.receive = deliver
	}
	p.receive(frame, out)
}

func (p *puppet) Stop(_ proto.Time, out *proto.Output) {
	if p.stop != nil {
		p.stop(out)
	}
}

func (p *puppet) Move(now proto.Time, fix geo.Fix, _ time.Time, _ *proto.Output) { p.tell(now, fix) }
func (p *puppet) Tick(proto.Time, *proto.Output)                                 {}
func (p *puppet) Deadline() proto.Time                                           { return p.deadline }
func (p *puppet) State(proto.Time) proto.State                                   { return proto.State{} }

func (p *puppet) Report(now proto.Time, _ proto.ID, _ []byte, outcome proto.Outcome, _ *proto.Output) {
	p.tell(now, outcome)
}

func (p *puppet) tell(now proto.Time, call any) {
	if p.note != nil {
		p.note(p.id, now, call)
	}
}

const pair = "nodes=2 area=10x10 packets=10 warmup=1s hold=1s "

func TestTheLedgerShowsWhatARouterDid(t *testing.T) {
	var kept [][]byte
	keep := func(p proto.Packet, _ *proto.Output) { kept = append(kept, slices.Clone(p.Payload)) }
	giveUp := func(out *proto.Output) {
		for _, payload := range kept {
			out.DropPacket(proto.Stopped, handleOf(payload), payload)
		}
	}
	swallow := func([]byte, *proto.Output) {}
	twice := func(p proto.Packet, out *proto.Output) { direct(p, out); direct(p, out) }
	astrayFirst := func(p proto.Packet, out *proto.Output) {
		direct(proto.Packet{To: proto.Address{ID: 77}, Class: p.Class, Payload: p.Payload}, out)
		direct(p, out)
	}
	for name, c := range map[string]struct {
		router puppet
		want   report.Totals
	}{
		"delivers":              {puppet{}, report.Totals{Delivered: 10}},
		"delivers twice":        {puppet{send: twice}, report.Totals{Delivered: 10, Duplicates: 10}},
		"delivers a later copy": {puppet{send: astrayFirst}, report.Totals{Delivered: 10}},
		"holds":                 {puppet{send: keep, stop: giveUp}, report.Totals{Held: 10}},
		"forgets at the source": {puppet{send: func(proto.Packet, *proto.Output) {}}, report.Totals{Drops: map[string]int64{"vanished": 10}}},
		"forgets a later copy":  {puppet{send: astrayFirst, receive: swallow}, report.Totals{Drops: map[string]int64{"vanished": 10}}},
		"refuses the frame":     {puppet{receive: func(_ []byte, out *proto.Output) { out.Drop(proto.BadCRC, nil) }}, report.Totals{Drops: map[string]int64{"bad_crc": 10}}},
		"delivers to itself":    {puppet{send: func(p proto.Packet, out *proto.Output) { out.Deliver(p) }}, report.Totals{Drops: map[string]int64{"misdelivered": 10}}},
	} {
		got := finish(t, newWorld(t, paperWith(t, pair), c.router.protocol()))
		if got.Sent != 10 || got.Delivered != c.want.Delivered || got.Duplicates != c.want.Duplicates || got.Held != c.want.Held || !maps.Equal(got.Drops, c.want.Drops) {
			t.Errorf("a router that %s: got %+v, want %+v", name, got.Totals, c.want)
		}
	}
}

func TestReportsAreACards(t *testing.T) {
	for settings, want := range map[string]proto.Outcome{"": proto.Acked, "loss=1": proto.Failed, "loss=1 link-reports=off": proto.Sent} {
		var got []proto.Outcome
		finish(t, newWorld(t, paperWith(t, pair+settings), puppet{note: func(_ proto.ID, _ proto.Time, call any) {
			if outcome, ok := call.(proto.Outcome); ok {
				got = append(got, outcome)
			}
		}}.protocol()))
		if !slices.Equal(got, slices.Repeat([]proto.Outcome{want}, 10)) {
			t.Errorf("%q: got %v, want ten of %v", settings, got, want)
		}
	}
}

func TestEachReceiverHasItsOwnCopyOfAFrame(t *testing.T) {
	router := puppet{
		send: func(p proto.Packet, out *proto.Output) { p.To.ID = proto.Broadcast; direct(p, out) },
		receive: func(frame []byte, _ *proto.Output) {
			if frame[0] == 0 {
				t.Errorf("got %q, which another receiver has written on", frame)
			}
			clear(frame)
		},
	}
	if got := finish(t, newWorld(t, paperWith(t, pair+"nodes=5"), router.protocol())); got.Drops["vanished"] != 10 {
		t.Errorf("got %+v, want ten frames received", got.Totals)
	}
}

func TestQueuesAreBoundedAndInStrictPriority(t *testing.T) {
	w := newWorld(t, paperWith(t, pair+"packets=0 bit-rate=1"), puppet{}.protocol())
	var order []int
	w.Observe = func(e Event) {
		if e.Kind == Delivered {
			order = append(order, e.Packet)
		}
	}
	if err := w.Advance(time.Second); err != nil {
		t.Fatal(err)
	}
	for range 300 {
		w.Send(scenario.Packet{From: 1, Size: 1000, Class: proto.Regular})
	}
	w.Send(scenario.Packet{From: 1, Size: 1000, Class: proto.Communication})
	got := finish(t, w)
	if want := []int{0, 300, 1, 2}; !slices.Equal(order[:4], want) {
		t.Errorf("delivered %v first, want %v", order[:4], want)
	}
	if got.Drops["queue_full"] != 300-1-256 || got.Drops["queue_timeout"] == 0 || len(got.Drops) != 2 {
		t.Errorf("got drops %v, want 43 for queue_full and the slowest for queue_timeout", got.Drops)
	}
}

func TestFixesComeAtTheGPSRateOnAClockOfTheNodesOwn(t *testing.T) {
	times := map[proto.ID][]proto.Time{}
	finish(t, newWorld(t, paperWith(t, "nodes=4 no-fix=0.25 packets=0"), puppet{note: func(id proto.ID, now proto.Time, _ any) {
		times[id] = append(times[id], now)
	}}.protocol()))
	if len(times) != 3 {
		t.Fatalf("%d nodes had fixes, want 3", len(times))
	}
	for id, at := range times {
		if step := at[1].Sub(at[0]); step != 200*time.Millisecond || id != ID(0) && at[0].Sub(times[ID(0)][0]).Abs() < time.Second {
			t.Errorf("%v: fixes from %v, %v apart; want 200ms, on another clock than node 0's", id, at[0], step)
		}
	}
}

func TestABrokenRouterFailsTheRun(t *testing.T) {
	oversize := func(_ proto.Packet, out *proto.Output) {
		out.Transmit(proto.Frame{Class: proto.Regular, Bytes: make([]byte, proto.MaxFrame+1)})
	}
	for want, router := range map[string]puppet{"is stuck": {deadline: 1}, "no link takes": {send: oversize}} {
		if err := newWorld(t, paperWith(t, pair), router.protocol()).Run(t.Context(), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAWorldCanBeChangedBetweenSteps(t *testing.T) {
	w := newWorld(t, paperWith(t, "nodes=2 mobility=static packets=0"), Named(protocols.Default))
	w.Fly(0, mobility.Still(geo.Vector{}))
	w.Fly(1, mobility.Still(geo.Vector{X: 240}))
	arrives := func() bool {
		arrived := false
		w.Observe = func(e Event) { arrived = arrived || e.Kind == Delivered }
		first := w.Advance(w.Now() + 15*time.Second)
		w.Send(scenario.Packet{From: 1, Size: 64, Class: proto.Regular, Placed: true})
		if second := w.Advance(w.Now() + time.Minute); first != nil || second != nil {
			t.Fatal(first, second)
		}
		return arrived
	}
	if arrives() {
		t.Error("a packet crossed 240 m with no relay")
	}
	relay, err := w.Add(scenario.Node{Track: mobility.Still(geo.Vector{X: 120}), Death: scenario.Never})
	if err != nil || !arrives() || len(w.View(relay).Belief.Neighbors) != 2 {
		t.Errorf("a new relay carried nothing, or does not know both ends: %v, %+v", err, w.View(relay))
	}
	if w.Destroy(relay); arrives() || w.View(relay).Running {
		t.Error("a destroyed relay still runs")
	}
}
