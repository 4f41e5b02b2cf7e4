package fleet

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

var firstSeed = flag.Uint64("seed", 101, "the first seed of BenchmarkFlight")

// The order comes a second after the traffic has begun.
const (
	inFlight = "channel=wifi fading=2 link-reports=off beacon=auto flows=10 rate=5 packets=50 warmup=14s "
	patience = time.Minute
)

// A groundStation is a node with an operator, who does what "kimono fleet rekey" does.
type groundStation struct {
	*Node
	roster  *Roster
	call    *RollCall
	roundAt proto.Time
}

func (g *groundStation) Deadline() proto.Time { return min(g.Node.Deadline(), g.roundAt) }

func (g *groundStation) Tick(now proto.Time, out *proto.Output) {
	if g.roundAt <= now {
		if g.roundAt = now.Add(RoundTime); g.call == nil {
			g.call, _ = g.roster.NewRollCall(now.Add(SpreadTime))
		}
		for _, p := range g.roster.Change.Pieces {
			g.Send(now, message(g.id, p), out)
		}
		if q := g.call.Round(now); q != nil {
			g.Send(now, message(proto.Broadcast, q), out)
		}
	}
	g.Node.Tick(now, out)
	g.read(now, out)
}

func (g *groundStation) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	g.Node.Receive(now, from, frame, out)
	g.read(now, out)
}

func (g *groundStation) read(now proto.Time, out *proto.Output) {
	for _, p := range out.Packets {
		if p.Port == operatorPort {
			g.call.Take(now, p.Payload)
		}
	}
}

// An outcome has times from the operator's order, which are zero for what did not happen within its patience.
type outcome struct {
	changed, confirmed time.Duration // every member refuses the old key; the operator knows so
	pieces             int           // that were sent
	sent, delivered    int           // of the flows' packets
}

// fly revokes the last node of a simulated fleet, unless it is the control.
func fly(t testing.TB, settings string, seed uint64, control bool) (o outcome) {
	s := scenario.Paper()
	must(t, s.SetAll(inFlight+settings))
	must(t, s.Check())
	roster, states := newFleet(t, s.Nodes)
	must(t, roster.Revoke(states[s.Nodes-1].Name))
	must(t, roster.Rekey(seal.Key{2}))

	flight, ground := s.Flight(seed), &groundStation{roster: roster, roundAt: proto.Never}
	for i := range flight.Packets { // no flow begins or ends at the revoked node
		p := &flight.Packets[i]
		p.From, p.To = p.From%(s.Nodes-1), p.To%(s.Nodes-1)
	}
	var nodes []*Node
	w, err := sim.New(&s, flight, func(c proto.Config) (proto.Router, error) {
		inner, err := protocols.New(protocols.Default, c)
		n := newNode(t, inner, c.ID, states[len(nodes)], rand.New(rand.NewPCG(seed, uint64(c.ID))))
		if nodes = append(nodes, n); len(nodes) == 1 && !control {
			ground.Node = n
			return ground, err
		}
		return n, err
	})
	must(t, err)
	w.Observe = func(e sim.Event) {
		switch {
		case e.Kind == sim.Transmitted && len(e.Frame) == pieceSize && isFleetFrame(e.Frame):
			o.pieces++
		case e.Kind == sim.Sent:
			o.sent++
		case e.Kind == sim.Delivered:
			o.delivered++
		}
	}
	rekeyAt := s.Traffic.Warmup + time.Second
	must(t, w.Advance(rekeyAt))
	for ground.roundAt = 0; w.Now() < rekeyAt+patience && (o.confirmed == 0 || o.delivered < len(flight.Packets)); {
		must(t, w.Advance(w.Now()+100*time.Millisecond))
		changed := 0
		for _, n := range nodes {
			if n.state.KeyNumber == 2 && len(n.keys) == 1 {
				changed++
			}
		}
		if o.changed == 0 && changed == len(roster.Members) {
			o.changed = w.Now() - rekeyAt
		}
		if o.confirmed == 0 && ground.call != nil && ground.call.Count(Current) == len(roster.Members) {
			o.confirmed = w.Now() - rekeyAt
		}
	}
	return o
}

func TestAHundredNodesInFlightChangeWithinTenSeconds(t *testing.T) {
	if o := fly(t, "nodes=100 area=600x600 flows=1 packets=30 warmup=1s", 101, false); o.changed == 0 || o.changed > 10*time.Second || o.confirmed == 0 || o.confirmed > 14*time.Second || o.delivered < o.sent {
		t.Errorf("got %+v, want every member changed within 10 s and confirmed within 14 s, and no packet lost", o)
	}
}

// BenchmarkFlight flies a seed in each iteration. One that loses a packet is flown again with no change of key.
func BenchmarkFlight(b *testing.B) {
	for _, size := range [][2]int{{100, 100}, {100, 450}, {100, 600}, {100, 870}, {500, 1300}} {
		b.Run(fmt.Sprintf("%d-nodes-%dm", size[0], size[1]), func(b *testing.B) {
			settings := fmt.Sprintf("nodes=%d area=%dx%[2]d", size[0], size[1])
			var changed, confirmed []time.Duration
			var pieces, lost, lostAnyway int
			for seed := *firstSeed; b.Loop(); seed++ {
				o := fly(b, settings, seed, false)
				b.Logf("seed %d: %+v", seed, o)
				changed, confirmed = append(changed, cmp.Or(o.changed, patience)), append(confirmed, cmp.Or(o.confirmed, patience))
				pieces += o.pieces
				if lost += o.sent - o.delivered; o.delivered < o.sent {
					lostAnyway += o.sent - fly(b, settings, seed, true).delivered
				}
			}
			slices.Sort(changed)
			b.ReportMetric(changed[len(changed)/2].Seconds(), "median-s")
			b.ReportMetric(slices.Max(changed).Seconds(), "slowest-s")
			b.ReportMetric(float64(pieces)/float64(b.N), "pieces/op")
			b.ReportMetric(slices.Max(confirmed).Seconds(), "slowest-confirmed-s")
			b.ReportMetric(float64(lost), "lost")
			b.ReportMetric(float64(lostAnyway), "lost-with-no-change")
		})
	}
}
