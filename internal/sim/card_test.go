package sim

import (
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// faultyCards changes what each card says of its frames.
type faultyCards struct {
	cards
	fault func(*radio.Result)
}

func (c faultyCards) Done(node int, f radio.Frame, r radio.Result) {
	c.fault(&r)
	c.cards.Done(node, f, r)
}

// withCards is a world whose cards have a fault. The map tells which nodes have stopped believing theirs, and why.
func withCards(t *testing.T, s scenario.Scenario, f *scenario.Flight, protocol string, fault func(*radio.Result)) (*World, map[int]string) {
	plans, distrusted := f.Nodes, map[int]string{}
	f.Nodes = nil
	w, err := New(&s, f, func(c proto.Config) (proto.Router, error) { return protocols.New(protocol, c) })
	if err != nil {
		t.Fatal(err)
	}
	w.air = radio.New(s.Radio, w.links, &w.clock, f.Rand(scenario.Channel, 0), faultyCards{cards{w}, fault})
	for _, plan := range plans {
		i, err := w.Add(plan)
		if err != nil {
			t.Fatal(err)
		}
		w.nodes[i].reports = txstatus.New(w.nodes[i].router, func(why string) { distrusted[i] = why })
	}
	return w, distrusted
}

// The source reaches the sink through any of five relays. One after another they are destroyed, all but the last.
func TestEveryProtocolOutlivesACardWhoseReportsAreFalseOrMissing(t *testing.T) {
	const source, sink, relays, turn = 0, 1, 5, 80 * time.Second
	for _, c := range []struct {
		name, want string
		fault      func(*radio.Result)
	}{
		{"honest", "", func(*radio.Result) {}},
		{"false", "never arrived", func(r *radio.Result) { r.Acked = true }},
		{"missing", "no report", func(r *radio.Result) { r.Attempts = 0 }},
	} {
		for _, protocol := range []string{"kimono", "aodv", "kspr", "krp", "hlmp"} {
			s := paperWith(t, "packets=1")
			f := s.Flight(1)
			f.Packets, f.Nodes = nil, []scenario.Node{
				{Track: mobility.Still(geo.Vector{}), Death: scenario.Never},
				{Track: mobility.Still(geo.Vector{X: 200}), Death: scenario.Never, Backbone: true},
			}
			for i := range relays {
				f.Nodes = append(f.Nodes, scenario.Node{Track: mobility.Still(geo.Vector{X: 100, Y: 10 * float64(i)}), Death: scenario.Never})
			}
			w, distrusted := withCards(t, s, f, protocol, c.fault)
			relay, delivered := 0, 0
			w.Observe = func(e Event) {
				if e.Kind == Received && e.Node == sink && e.Packet != NoPacket {
					relay = e.Peer
				} else if e.Kind == Delivered {
					delivered++
				}
			}
			stream := func(length time.Duration) int {
				delivered = 0
				for end := w.Now() + length; w.Now() < end; {
					w.Send(scenario.Packet{From: source, To: sink, Size: 64, Class: proto.Regular})
					if err := w.Advance(w.Now() + 200*time.Millisecond); err != nil {
						t.Fatal(err)
					}
				}
				return delivered
			}
			stream(turn)
			for range relays - 1 {
				w.Destroy(relay)
				stream(turn - 10*time.Second)
				if got := stream(10 * time.Second); got < 50 {
					t.Errorf("%s with %s reports: %d of 50 packets arrive a minute after a relay's end, want all", protocol, c.name, got)
				}
			}
			// HLMP and KRP replace a dead relay by their regular floods, so a false report never has to be checked.
			want := c.want
			if c.name == "false" && (protocol == "hlmp" || protocol == "krp") {
				want = ""
			}
			if got := distrusted[source]; (got == "") != (want == "") || !strings.Contains(got, want) {
				t.Errorf("%s with %s reports: the source's card has the fault %q, want %q", protocol, c.name, got, want)
			}
		}
	}
}

func TestAnHonestCardStaysBelievedInARoughFlight(t *testing.T) {
	for _, settings := range []string{"speed=40", "channel=fading gps-error=5", "channel=dcf flows=5 packets=120 loss=0.1"} {
		for _, protocol := range []string{"kimono", "aodv"} {
			s := paperWith(t, settings)
			w, distrusted := withCards(t, s, s.Flight(1), protocol, func(*radio.Result) {})
			if finish(t, w); len(distrusted) > 0 {
				t.Errorf("%s with %s: got the faults %v, want none", protocol, settings, distrusted)
			}
		}
	}
}

// The ends believe that they are in range, and have never heard each other.
func TestAWronglyPredictedNeighbourSwallowsNoPacket(t *testing.T) {
	s := paperWith(t, "range=70 node-range=150 packets=1")
	f := s.Flight(1)
	f.Packets, f.Nodes = nil, nil
	for i := range 3 {
		f.Nodes = append(f.Nodes, scenario.Node{Track: mobility.Still(geo.Vector{X: 60 * float64(i)}), Death: scenario.Never})
	}
	for i := range 20 {
		f.Packets = append(f.Packets, scenario.Packet{Time: time.Duration(5+i) * time.Second, From: 0, To: 2, Size: 64, Class: proto.Regular})
	}
	s.Router.Without = []string{"reach"} // which would shrink the range, and hide the fault
	w, _ := withCards(t, s, f, "kimono", func(*radio.Result) {})
	if got := finish(t, w); got.Delivered != 20 || w.nodes[0].reports.Unreported == 0 {
		t.Errorf("got %+v and %d unreported frames, want 20 delivered in spite of some", got.Totals, w.nodes[0].reports.Unreported)
	}
}
