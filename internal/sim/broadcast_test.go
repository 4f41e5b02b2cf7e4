package sim

import (
	"testing"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

func TestABroadcastCountsOnceForEachNodeThatHasAPath(t *testing.T) {
	s := scenario.Swarm()
	if err := s.SetAll("nodes=4 packets=10 size=1000 hold=1s"); err != nil {
		t.Fatal(err)
	}
	for _, x := range []float64{0, 100, 200, 2000} {
		s.Tracks = append(s.Tracks, mobility.Still(geo.Vector{X: x}))
	}
	b := Batch{Points: []Point{{Scenario: s}}, Protocols: []string{"kimono"}, Seed: 1, Runs: 1}
	all, err := b.Summarize(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	got := all[0]
	if got.Sent != 3*2*10 || got.Delivered < 55 || got.Delivered+got.Drops["missed"] != got.Sent || got.Ceiling != 1 || got.Kinds[0].Sent != got.Sent {
		t.Errorf("got %+v, want 60 packets between the three nodes in a line, nearly all delivered and the rest missed", got)
	}
	// The middle node sends or hears three frames of 1.6 ms for each of six broadcasts a second.
	if got.Busiest < 0.025 || got.Busiest > 0.035 {
		t.Errorf("the busiest node is busy for %.3f of the time, want about 0.029", got.Busiest)
	}
}
