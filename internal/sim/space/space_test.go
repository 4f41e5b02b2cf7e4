package space

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

func TestNearFindsWhatAFullSearchDoes(t *testing.T) {
	const reach, length = 150, time.Minute
	jumper := mobility.Track{{Time: 5 * time.Second, At: geo.Vector{X: -9e5}}, {Time: 5 * time.Second, At: geo.Vector{X: 100, Y: 50}}}
	for name, m := range map[string]mobility.Model{
		"a square": {Kind: mobility.RandomWaypoint, Area: geo.Vector{X: 1500, Y: 1500}, Speed: 15},
		"a strip":  {Kind: mobility.Walk, Area: geo.Vector{X: 9000, Y: 10}, Speed: 300},
		"a box":    {Kind: mobility.GaussMarkov, Area: geo.Vector{X: 900, Y: 900, Z: 400}, Speed: 40},
	} {
		rng, s, tracks, pairs := rand.New(rand.NewPCG(1, 2)), New(reach), make([]mobility.Track, 150), 0
		for i := range tracks {
			tracks[i] = m.Track(rng, length)
			s.Fly(i, tracks[i])
		}
		for try := range 600 {
			if try == 300 {
				tracks[7] = jumper
				s.Fly(7, jumper)
			}
			node, when := rng.IntN(len(tracks)), time.Duration(rng.Int64N(int64(length/4)))
			from, _ := tracks[node].At(when)
			var want []int
			for i, track := range tracks {
				if at, _ := track.At(when); i != node && at.Sub(from).Length() <= reach {
					want = append(want, i)
				}
			}
			got := s.Near(nil, node, when)
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Fatalf("%s: near node %d at %v: got %v, want %v", name, node, when, got, want)
			}
			pairs += len(want)
		}
		if pairs < 600 {
			t.Errorf("%s: only %d pairs were near, which proves little", name, pairs)
		}
	}
}
