package scenario

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

func paperWith(t *testing.T, settings string) *Scenario {
	t.Helper()
	s := Paper()
	if err := s.SetAll(settings); err != nil {
		t.Fatal(err)
	}
	return &s
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

func TestThePapersTraffic(t *testing.T) {
	f, sources := paperWith(t, "").Flight(1), map[int]bool{}
	for i, p := range f.Packets {
		sources[p.From] = true
		if p.To != 0 || p.From == 0 || !p.Placed || p.Time != 12*time.Second+time.Duration(i)*time.Second/2 {
			t.Fatalf("packet %d is %+v", i, p)
		}
	}
	if len(f.Packets) != 100 || len(sources) < 20 || !f.Nodes[0].Track.IsStill() || f.Nodes[1].Track.IsStill() {
		t.Errorf("%d packets from %d sources; want 100 from most, to the one node that is still", len(f.Packets), len(sources))
	}
	if after := f.Duration - f.Packets[99].Time; after < 10*time.Second {
		t.Errorf("the flight ends %v after its last packet, want the hold time at least", after)
	}
	for _, settings := range []string{"sink=mobile", "sink=mobile mobility=static", "sink-place=unknown", "flows=1"} {
		if paperWith(t, settings).Flight(1).Packets[0].Placed {
			t.Errorf("with %s, senders are told the place", settings)
		}
	}
}

func TestEachUseOfChanceHasItsOwnStream(t *testing.T) {
	plain := paperWith(t, "").Flight(3)
	for _, settings := range []string{"hostility=0.1 no-fix=0.5 gps-error=9", "channel=dcf loss=0.5 beacon=1s", "nodes=40"} {
		for i, n := range paperWith(t, settings).Flight(3).Nodes[:27] {
			if !reflect.DeepEqual(n.Track, plain.Nodes[i].Track) {
				t.Fatalf("%s moves node %d", settings, i)
			}
		}
	}
	if got := paperWith(t, "mobility=walk speed=40 no-fix=0.5").Flight(3); !reflect.DeepEqual(got.Packets, plain.Packets) {
		t.Error("movement changes the traffic")
	}
	if reflect.DeepEqual(paperWith(t, "").Flight(4).Nodes[1].Track, plain.Nodes[1].Track) {
		t.Error("two seeds give one track")
	}
}

func TestHostilityStrikesEachBystanderAtEachPacket(t *testing.T) {
	const runs = 300
	s, dead := paperWith(t, "hostility=0.002 mobility=static"), 0.0
	for seed := range uint64(runs) {
		f := s.Flight(seed)
		for _, p := range f.Packets {
			if !f.Nodes[p.From].Alive(p.Time) || !f.Nodes[p.To].Alive(p.Time) {
				t.Fatalf("seed %d: an end of %+v is dead", seed, p)
			}
		}
		for _, n := range f.Nodes {
			if n.Death != Never {
				dead++
			}
		}
	}
	near(t, "deaths a run", dead/runs, 25*(1-math.Pow(0.998, 100)), 0.35)
	if f := paperWith(t, "hostility=1").Flight(1); len(f.Packets) != 100 || f.Packets[0].From != f.Packets[99].From {
		t.Error("with all others destroyed, the first source must send every packet")
	}
}

func TestFlowsHaveAConstantRateAndLivingEnds(t *testing.T) {
	f := paperWith(t, "nodes=500 flows=5 packets=20 rate=4 hostility=0.5").Flight(1)
	last := map[[2]int]time.Duration{}
	for i, p := range f.Packets {
		before, seen := last[[2]int{p.From, p.To}]
		if seen && (p.Time-before).Round(time.Microsecond) != time.Second/4 || p.From == p.To || !f.Nodes[p.To].Alive(p.Time) || i > 0 && p.Time < f.Packets[i-1].Time {
			t.Fatalf("packet %d is %+v, after one at %v", i, p, before)
		}
		last[[2]int{p.From, p.To}] = p.Time
	}
	if len(f.Packets) != 100 || len(last) != 5 {
		t.Errorf("%d packets in %d flows, want 100 in 5", len(f.Packets), len(last))
	}
}

func TestASinkWhosePlaceIsKnownHasAFix(t *testing.T) {
	for settings, want := range map[string]int{"no-fix=0.2": 5, "no-fix=1": 26, "no-fix=1 sink-place=unknown": 27} {
		f, got := paperWith(t, settings).Flight(1), 0
		for _, n := range f.Nodes {
			if n.NoFix {
				got++
			}
		}
		if got != want || f.Nodes[0].NoFix != (want == 27) {
			t.Errorf("%s: %d nodes have no fix, want %d", settings, got, want)
		}
	}
}

func TestGPSErrorWanders(t *testing.T) {
	const nodes = 2000
	f := paperWith(t, "gps-error=5").Flight(1)
	var square, soon, later float64
	for node := range nodes {
		g := f.GPS(node)
		errorAt := func(when time.Duration) geo.Vector {
			fix, _ := g.Fix(when, geo.Vector{}, geo.Vector{})
			return f.Plane.Vector(fix.Position)
		}
		a, b, c := errorAt(time.Second), errorAt(2*time.Second), errorAt(time.Second+positionCorrelation)
		square, soon, later = square+a.X*a.X+a.Y*a.Y, soon+a.X*b.X+a.Y*b.Y, later+a.X*c.X+a.Y*c.Y
	}
	near(t, "the horizontal error", math.Sqrt(square/nodes), 5, 0.2)
	near(t, "its correlation after a second", soon/square, 0.98, 0.02)
	near(t, "and after a minute", later/square, 1/math.E, 0.06)
}

func TestOutagesHaveTheirShareAndLength(t *testing.T) {
	const steps = 50_000
	g := paperWith(t, "gps-outage=0.25 gps-outage-length=5s").Flight(1).GPS(0)
	var out, outages float64
	had := true
	for i := range time.Duration(steps) {
		_, has := g.Fix(i*time.Second/5, geo.Vector{}, geo.Vector{})
		if !has {
			out++
		}
		if had && !has {
			outages++
		}
		had = has
	}
	near(t, "the share", out/steps, 0.25, 0.04)
	near(t, "the mean seconds", out/5/outages, 5, 0.8)
}

func TestClocksAreWrongByDecadesAndThenStep(t *testing.T) {
	f := paperWith(t, "clock-offset=100y clock-steps=on").Flight(1)
	first, last := 9999, 0
	for node := range f.Nodes {
		g := f.GPS(node)
		first, last = min(first, g.Clock(0).Year()), max(last, g.Clock(0).Year())
		if got, want := g.Clock(f.Duration), Epoch().Add(f.Duration); !got.Equal(want) {
			t.Errorf("node %d ends at %v, want %v", node, got, want)
		}
	}
	if first != 1970 || last < 2100 {
		t.Errorf("clocks start from %d to %d, want from 1970 to beyond 2100", first, last)
	}
}
