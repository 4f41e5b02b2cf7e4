package radio

import (
	"math"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/space"
	"github.com/kimononet/kimono/proto/geo"
)

// Propagation says who can hear whom. It depends on the flight alone, never on what is sent,
// so every protocol and the ceiling meet the same links.
type Propagation struct {
	*space.Space
	fading *fading // nil on a disc
}

// NewPropagation returns the links of a flight, as yet without its nodes.
func NewPropagation(r scenario.Radio, f *scenario.Flight) *Propagation {
	if r.Channel != scenario.Fading && r.Channel != scenario.WiFi {
		return &Propagation{Space: space.New(r.Range)}
	}
	model := newFading(r, f)
	if r.Channel == scenario.WiFi { // its cards are all alike, and a link ends at the range
		model.spread, model.usable = 0, 0
		return &Propagation{space.New(model.wifiReach(r.Fading > 0)), model}
	}
	return &Propagation{space.New(model.reach()), model}
}

// Linked reports, for two nodes that are Near, whether a unicast frame from one, with its retries,
// is more likely than not to reach the other.
func (p *Propagation) Linked(from, to int, when time.Duration) bool {
	return p.fading == nil || p.margin(from, to, when) >= p.fading.usable
}

// margin is by how many decibels a signal is, on average, stronger than a receiver needs.
func (p *Propagation) margin(from, to int, when time.Duration) float64 {
	f, a, b := p.fading, p.At(from, when), p.At(to, when)
	pathGain := 10 * f.exponent * math.Log10(f.median/max(a.Sub(b).Length(), 1e-3))
	return pathGain + f.power(from) + f.shadow(a, b, when)
}

const (
	// Standard deviations in decibels. Cards differ in power, which makes some links one-way. Signal
	// strength varies from frame to frame, which makes some links lossy.
	powerSpread = 1.5
	fastFading  = 2.0

	// Shadowing keeps 1/e of its correlation when one end has moved this far, or this long has passed.
	shadowMetres  = 50.0
	shadowSeconds = 20.0

	shadowWaves = 12
)

// fading is log-distance path loss with log-normal shadowing.
type fading struct {
	median    float64 // the distance at which half of all frames arrive
	exponent  float64
	shadowing float64
	spread    float64 // of the cards' powers
	usable    float64 // the least margin of a link
	flight    *scenario.Flight
	powers    []float64
	waves     [shadowWaves]wave
}

// A wave is one sinusoid over the places of a link's two ends, and time. A sum of random ones is
// close to a Gaussian field, and needs no memory of what was asked before.
type wave struct {
	a, b        geo.Vector // radians a metre
	rate, phase float64    // radians a second, and radians
}

func newFading(r scenario.Radio, flight *scenario.Flight) *fading {
	f := &fading{median: r.Range, exponent: r.Exponent, shadowing: r.ShadowingDecibels(), spread: powerSpread, flight: flight}
	perTry := 1 - math.Pow(0.5, 1/float64(r.Retries+1))
	f.usable = fastFading * math.Sqrt2 * math.Erfinv(2*perTry-1)

	rng := flight.Rand(scenario.Shadows, 0)
	vector := func() geo.Vector {
		return geo.Vector{X: rng.NormFloat64(), Y: rng.NormFloat64(), Z: rng.NormFloat64()}.Scale(math.Sqrt2 / shadowMetres)
	}
	for i := range f.waves {
		f.waves[i] = wave{vector(), vector(), rng.NormFloat64() * math.Sqrt2 / shadowSeconds, rng.Float64() * 2 * math.Pi}
	}
	return f
}

// reach is where the mean signal is three standard deviations too weak. Nothing is heard beyond it.
func (f *fading) reach() float64 {
	spread := math.Sqrt(f.shadowing*f.shadowing + powerSpread*powerSpread + fastFading*fastFading)
	return f.median * math.Pow(10, 3*spread/(10*f.exponent))
}

// wifiReach is where a signal is too weak to interfere, even if shadowing and fading favour it.
func (f *fading) wifiReach(fades bool) float64 {
	decibels := edgeDecibels - floorDecibels + 2*f.shadowing
	if fades {
		decibels += fadeDecibels
	}
	return f.median * math.Pow(10, decibels/(10*f.exponent))
}

func (f *fading) power(node int) float64 {
	for len(f.powers) <= node {
		f.powers = append(f.powers, f.spread*f.flight.Rand(scenario.Powers, len(f.powers)).NormFloat64())
	}
	return f.powers[node]
}

// shadow is the shadowing in decibels. It is the same in both directions, because the obstacles are.
func (f *fading) shadow(a, b geo.Vector, when time.Duration) float64 {
	if f.shadowing == 0 {
		return 0
	}
	dot := func(v, w geo.Vector) float64 { return v.X*w.X + v.Y*w.Y + v.Z*w.Z }
	sum, t := 0.0, when.Seconds()
	for i := range f.waves {
		w := &f.waves[i]
		phase := w.phase + w.rate*t
		sum += math.Cos(phase+dot(w.a, a)+dot(w.b, b)) + math.Cos(phase+dot(w.a, b)+dot(w.b, a))
	}
	return f.shadowing * sum / math.Sqrt(shadowWaves) // each cosine has a variance of a half
}
