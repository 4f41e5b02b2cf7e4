package mobility

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

func fly(m Model, seed uint64, until time.Duration) Track {
	return m.Track(rand.New(rand.NewPCG(seed, 7)), until)
}

func TestModelsKeepTheirAreaAndSpeed(t *testing.T) {
	const length, slack = 10 * time.Minute, 1e-6
	for _, kind := range []Kind{RandomWaypoint, Walk, GaussMarkov} {
		for seed, area := range []geo.Vector{{X: 450, Y: 450, Z: 80}, {X: 2000, Y: 3, Z: 1}, {X: 1, Y: 1, Z: 1}} {
			m := Model{Kind: kind, Area: area, Speed: 15}
			track, flown := fly(m, uint64(seed), length), 0.0
			for i, w := range track[1:] {
				if at := w.At; min(at.X, at.Y, at.Z, area.X-at.X, area.Y-at.Y, area.Z-at.Z) < -slack {
					t.Fatalf("%s leaves %v, for %v", kind, area, at)
				}
				flown += w.At.Sub(track[i].At).Length()
			}
			if speed := flown / track.last().Time.Seconds(); track.last().Time < length || math.Abs(speed-15) > 1.5 {
				t.Errorf("%s in %v: flies %v at %.1f m/s, want %v at 15", kind, area, track.last().Time, speed, length)
			}
			if estimate := m.Waypoints(length); float64(len(track)) > estimate {
				t.Errorf("%s in %v: %d waypoints, above the estimate of %.0f", kind, area, len(track), estimate)
			}
			if short := fly(m, uint64(seed), length/2); !slices.Equal(short, track[:len(short)]) {
				t.Errorf("%s in %v: a shorter track is not the start of a longer one", kind, area)
			}
		}
	}
}

func TestWalkTurnsALittleEveryThreeSeconds(t *testing.T) {
	track, widest := fly(Model{Kind: Walk, Area: geo.Vector{X: 1e9, Y: 1e9}, Speed: 15}, 1, time.Hour), 0.0
	for i := 2; i < len(track); i++ {
		a, b := track[i-1].At.Sub(track[i-2].At), track[i].At.Sub(track[i-1].At)
		widest = max(widest, math.Abs(math.Atan2(a.X*b.Y-a.Y*b.X, a.X*b.X+a.Y*b.Y))*180/math.Pi)
		if step := track[i].Time - track[i-1].Time; step != 3*time.Second {
			t.Fatalf("leg %d lasts %v, want 3s", i, step)
		}
	}
	if widest < 22 || widest > 22.501 {
		t.Errorf("the widest turn is %.2f°, want just under 22.5°", widest)
	}
}

func TestGaussMarkovClimbsInAFlatArea(t *testing.T) {
	track := fly(Model{Kind: GaussMarkov, Area: geo.Vector{X: 450, Y: 450}, Speed: 15}, 1, time.Hour)
	low, high := math.Inf(1), 0.0
	for _, w := range track {
		low, high = min(low, w.At.Z), max(high, w.At.Z)
	}
	if math.Round(low) != 0 || math.Round(high) != markovCeiling {
		t.Errorf("flies from %.1f to %.1f m, want 0 to %d", low, high, markovCeiling)
	}
}

func TestWaypointPausesAndVariesItsSpeed(t *testing.T) {
	m := Model{Kind: RandomWaypoint, Area: geo.Vector{X: 450, Y: 450}, Speed: 20, MinSpeed: 5, Pause: time.Second}
	track := fly(m, 1, time.Hour)
	var speeds []float64
	for i := 0; i+2 < len(track); i += 2 {
		_, moving := track.At(track[i].Time)
		speeds = append(speeds, moving.Length())
		if rest := track.Leg(track[i+1].Time); rest.Velocity.Length() != 0 || rest.Until-rest.Time != time.Second {
			t.Fatalf("after leg %d comes %+v, want a second's rest", i/2, rest)
		}
	}
	if lo, hi := slices.Min(speeds), slices.Max(speeds); math.Round(lo) != 5 || math.Round(hi) != 20 {
		t.Errorf("speeds from %.1f to %.1f, want 5 to 20", lo, hi)
	}
}
