package ceiling

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/proto/geo"
)

func count(t *testing.T, s *scenario.Scenario, f *scenario.Flight) Counts {
	t.Helper()
	c, err := Count(t.Context(), s, f)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAFerryCountsOnlyInTimeAndAlive(t *testing.T) {
	// The ferry leaves the source's range at 1.5 s, and comes into the sink's at 8.5 s.
	ferry := mobility.Track{{}, {Time: 10 * time.Second, At: geo.Vector{X: 1000}}}
	for name, c := range map[string]struct {
		sent, hold, death time.Duration
		want              Counts
	}{
		"carried":           {time.Second, 8 * time.Second, scenario.Never, Counts{Held: 1}},
		"held too briefly":  {time.Second, 7 * time.Second, scenario.Never, Counts{}},
		"the ferry is gone": {2 * time.Second, time.Minute, scenario.Never, Counts{}},
		"the ferry dies":    {time.Second, time.Minute, 8 * time.Second, Counts{}},
	} {
		s := scenario.Paper()
		s.Router.Hold = c.hold
		f := &scenario.Flight{Packets: []scenario.Packet{{Time: c.sent, From: 1}}, Nodes: []scenario.Node{
			{Track: mobility.Still(geo.Vector{X: 1000}), Death: scenario.Never},
			{Track: mobility.Still(geo.Vector{}), Death: scenario.Never},
			{Track: ferry, Death: c.death},
		}}
		if got := count(t, &s, f); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

// slowly tries every pair at every step.
func slowly(s *scenario.Scenario, f *scenario.Flight) (c Counts) {
	links := radio.NewPropagation(s.Radio, f)
	for i, n := range f.Nodes {
		links.Fly(i, n.Track)
	}
	for _, p := range f.Packets {
		has := make([]bool, len(f.Nodes))
		has[p.From] = true
		for now := p.Time; now <= p.Time+s.Router.Hold && !has[p.To]; now += step {
			for grew := true; grew; {
				grew = false
				for a := range f.Nodes {
					for b := range f.Nodes {
						if has[a] && !has[b] && f.Nodes[a].Alive(now) && f.Nodes[b].Alive(now) && links.Reaches(a, b, now) && links.Linked(a, b, now) {
							has[b], grew = true, true
						}
					}
				}
			}
			if has[p.To] && now == p.Time {
				c.AtOnce++
			}
		}
		if has[p.To] {
			c.Held++
		}
	}
	return c
}

func TestCeilingsMatchAPlainSearch(t *testing.T) {
	for _, channel := range []string{scenario.Disc, scenario.Fading} {
		s, sum := scenario.Paper(), Counts{}
		s.Nodes, s.Radio.Channel, s.Radio.Range, s.Router.Hold = 20, channel, 95, 3*time.Second
		s.Traffic.Packets, s.Traffic.Rate, s.Faults.Hostility = 20, 0.5, 0.02
		for seed := range uint64(8) {
			f := s.Flight(seed)
			got, want := count(t, &s, f), slowly(&s, f)
			if got != want {
				t.Errorf("%s, seed %d: got %+v, want %+v", channel, seed, got, want)
			}
			sum.AtOnce, sum.Held = sum.AtOnce+got.AtOnce, sum.Held+got.Held
		}
		if sum.AtOnce == 0 || sum.Held == sum.AtOnce || sum.Held == 8*20 {
			t.Errorf("%s: %+v of 160 packets leaves a case untried", channel, sum)
		}
	}
}

func TestThePapersCeiling(t *testing.T) {
	s, reachable := scenario.Paper(), 0
	for seed := range uint64(200) {
		reachable += count(t, &s, s.Flight(seed+1)).AtOnce
	}
	if percent := float64(reachable) / 200; percent < 97 || percent > 98.5 {
		t.Errorf("got %.1f%%, want 97 to 98.5%%", percent)
	}
}
