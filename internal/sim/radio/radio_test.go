package radio

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A bench is still nodes along a line, whose senders always have another frame.
type bench struct {
	clock  event.Clock
	air    *Air
	frames map[int]Frame

	arrivals, done, acked, attempts float64
	lost                            map[proto.Reason]float64
}

func newBench(r scenario.Radio, xs ...float64) *bench {
	b, flight := &bench{frames: map[int]Frame{}, lost: map[proto.Reason]float64{}}, &scenario.Flight{Seed: 1}
	links := NewPropagation(r, flight)
	b.air = New(r, links, &b.clock, flight.Rand(scenario.Channel, 0), b).(*Air)
	for i, x := range xs {
		links.Fly(i, mobility.Still(geo.Vector{X: x}))
		b.air.Add()
		b.air.SwitchOn(i)
	}
	return b
}

func (b *bench) saturate(node int, f Frame) {
	b.frames[node] = f
	b.air.Send(node, f)
}

func (b *bench) Arrived(_, _ int, _ Frame) { b.arrivals++ }

func (b *bench) Drained(int) {}

func (b *bench) Done(node int, _ Frame, r Result) {
	b.done, b.attempts = b.done+1, b.attempts+float64(r.Attempts)
	b.lost[r.Lost]++
	if r.Acked {
		b.acked++
	}
	b.air.Send(node, b.frames[node])
}

func settings(channel string) scenario.Radio {
	r := scenario.Paper().Radio
	r.Channel, r.LinkReports = channel, false // so that a card sends to nodes that it has not heard
	return r
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

// A standard is the constants of Bianchi's model, in microseconds and bits a microsecond.
type standard struct {
	name                             string
	rate, slot, sifs, difs, preamble float64
	window, stages                   float64
}

// bianchi is the saturation throughput of basic access in Mb/s, from G. Bianchi, "Performance
// analysis of the IEEE 802.11 distributed coordination function", IEEE JSAC 18(3), 2000.
func (s standard) bianchi(stations, bytes float64) float64 {
	var tau float64
	for lo, hi := 0.0, 1.0; hi-lo > 1e-9; {
		p, stages := (lo+hi)/2, 0.0
		for k := range int(s.stages) {
			stages += math.Pow(2*p, float64(k))
		}
		tau = 2 / (1 + s.window + p*s.window*stages)
		if 1-math.Pow(1-tau, stations-1) > p {
			lo = p
		} else {
			hi = p
		}
	}
	busy, success := 1-math.Pow(1-tau, stations), stations*tau*math.Pow(1-tau, stations-1)
	frame, ack := s.preamble+8*(bytes+36)/s.rate, s.preamble+8*14/s.rate
	return success * 8 * bytes / ((1-busy)*s.slot + success*(frame+s.sifs+ack+s.difs) + (busy-success)*(frame+s.difs))
}

func TestDCFHasBianchisThroughput(t *testing.T) {
	const bytes = 1000
	for _, s := range []standard{{"802.11b", 2, 20, 10, 50, 192, 32, 5}, {"802.11a", 6, 9, 16, 34, 20, 16, 6}, {"802.11a", 54, 9, 16, 34, 20, 16, 6}} {
		for _, stations := range []int{1, 2, 5, 10, 20, 50} {
			r := settings(scenario.DCF)
			r.BitRate, r.Retries = s.rate, 30 // the model never gives up
			b := newBench(r, make([]float64, stations+1)...)
			for i := range stations {
				b.saturate(i+1, Frame{To: 0, Size: bytes})
			}
			length := 4000 * b.air.phy.airtime(bytes)
			b.clock.Advance(length)
			got, want := b.arrivals*8*bytes/float64(length.Microseconds()), s.bianchi(float64(stations), bytes)
			what := fmt.Sprintf("%s at %v Mb/s, %d stations", s.name, s.rate, stations)
			t.Logf("%s: %.3f Mb/s, %+.1f%%", what, got, 100*(got/want-1))
			near(t, what, got, want, want/10)
		}
	}
}

func TestHiddenNodesCollideAndDistantOnesDoNot(t *testing.T) {
	throughput := func(xs ...float64) (frames, collided float64) {
		b := newBench(settings(scenario.DCF), xs...)
		b.saturate(0, Frame{To: 1, Size: 1400})
		b.saturate(len(xs)-1, Frame{To: len(xs) - 2, Size: 1400})
		b.clock.Advance(2 * time.Second)
		return b.arrivals, b.lost[collision]
	}
	sensed, _ := throughput(0, 50, 100)
	if hidden, collided := throughput(0, 100, 200); hidden > sensed/2 || collided == 0 {
		t.Errorf("hidden senders got %v frames through and lost %v to collisions; those in range got %v", hidden, collided, sensed)
	}
	apart, _ := throughput(0, 100, 1000, 1100)
	near(t, "two distant pairs, against one shared medium", apart/sensed, 2.1, 0.15)
}

func TestLossMeetsRetries(t *testing.T) {
	for channel, want := range map[string]struct{ arrived, acked float64 }{
		scenario.Disc:   {0.7, 0.7 * 0.7},
		scenario.Fading: {1 - math.Pow(0.3, 7), 1 - math.Pow(1-0.7*0.7, 7)},
		scenario.DCF:    {1 - math.Pow(0.3, 7), 1 - math.Pow(1-0.7*0.7, 7)},
	} {
		r := settings(channel)
		r.Loss = 0.3
		b := newBench(r, 0, 1)
		b.saturate(0, Frame{To: 1, Size: 100})
		b.clock.Advance(20 * time.Second)
		near(t, channel+": arrivals for each frame", b.arrivals/b.done, want.arrived, 0.025)
		near(t, channel+": acknowledged", b.acked/b.done, want.acked, 0.025)
		near(t, channel+": frames that are neither lost nor arrived once", b.done-b.lost[frameLoss]-b.arrivals, 0, 1)
	}
}

func TestABroadcastIsSentOnceToAllInRange(t *testing.T) {
	for _, channel := range []string{scenario.Disc, scenario.DCF} {
		r := settings(channel)
		r.Loss = 0.25
		b := newBench(r, 0, -150, 100, 150.1, 20)
		b.air.SwitchOff(4)
		b.saturate(0, Frame{To: Everyone, Size: 100})
		b.clock.Advance(time.Second)
		near(t, channel+": attempts", b.attempts/b.done, 1, 0)
		near(t, channel+": receivers", b.arrivals/b.done, 2*0.75, 0.05)
	}
}

func TestACardGivesUpAfterItsRetriesAndTheirDelay(t *testing.T) {
	for _, channel := range []string{scenario.Disc, scenario.Fading, scenario.DCF} {
		for to, why := range map[int]proto.Reason{1: outOfRange, 2: receiverDown} {
			b := newBench(settings(channel), 0, 5000)
			b.saturate(0, Frame{To: to, Size: 100})
			b.clock.Advance(10 * time.Second)
			near(t, channel+": "+string(why), b.lost[why]/b.done, 1, 0)
			near(t, channel+": attempts", b.attempts/b.done, 7, 0)
			// Windows of 16 to 1024 slots of 9 µs, and seven times DIFS, the frame and the wait.
			near(t, channel+": milliseconds", 10_000/b.done, (1012.5*9+7*(34+202+55))/1000, 0.5)
		}
	}
}

func TestFadingLinksAreGreyUnevenAndCorrelated(t *testing.T) {
	const pairs = 2000
	var mean, spread, oneWay float64
	var correlation [4]float64
	for seed := range uint64(pairs) {
		p := NewPropagation(settings(scenario.Fading), &scenario.Flight{Seed: seed})
		p.Fly(0, mobility.Still(geo.Vector{}))
		p.Fly(1, mobility.Still(geo.Vector{X: 150}))
		out, back := p.margin(0, 1, 0), p.margin(1, 0, 0)
		mean, spread = mean+out/pairs, spread+out*out/pairs
		if p.Linked(0, 1, 0) != p.Linked(1, 0, 0) && math.Abs(out-back) > fastFading {
			oneWay += 1.0 / pairs
		}
		shadow := func(y float64, when time.Duration) float64 {
			return p.fading.shadow(geo.Vector{}, geo.Vector{X: 150, Y: y}, when) / 4
		}
		for i, other := range []float64{shadow(2, time.Second/10), shadow(shadowMetres, 0), shadow(0, shadowSeconds*time.Second), shadow(500, 0)} {
			correlation[i] += shadow(0, 0) * other / pairs
		}
	}
	near(t, "the mean margin at the range", mean, 0, 0.3)
	near(t, "its standard deviation", math.Sqrt(spread), math.Hypot(4, powerSpread), 0.3)
	near(t, "the share of one-way links at the range", oneWay, 0.1, 0.05)
	for i, want := range []float64{1, 1 / math.E, 1 / math.E, 0} {
		near(t, fmt.Sprint("correlation ", i), correlation[i], want, 0.1)
	}
}

func TestALinkAtTheCeilingsMarginCarriesHalfItsFrames(t *testing.T) {
	r := settings(scenario.Fading)
	r.Shadowing = 0
	b := newBench(r, 0, 0)
	f := b.air.links.fading
	b.air.links.Fly(1, mobility.Still(geo.Vector{X: r.Range * math.Pow(10, (f.power(0)-f.usable)/(10*r.Exponent))}))
	b.saturate(0, Frame{To: 1, Size: 100})
	b.clock.Advance(30 * time.Second)
	near(t, "faded", b.lost[faded]/b.done, 0.5, 0.03)
}

func TestACardThatReportsSendsOnlyToStationsThatItHasHeard(t *testing.T) {
	r := settings(scenario.Disc)
	r.LinkReports = true
	b := newBench(r, 0, 100, 200)
	card := b.air.cards[0]
	want := func(when string, near, far bool) {
		t.Helper()
		if card.hasStation(1) != near || card.hasStation(2) != far {
			t.Errorf("%s: the card has the stations %v and %v, want %v and %v", when, card.hasStation(1), card.hasStation(2), near, far)
		}
	}
	want("at the start", false, false)
	b.clock.Advance(discoveryTime)
	want("after the first beacons", true, false)
	card.hearStation(2)
	b.clock.Advance(time.Minute)
	want("just under a minute after a frame", true, true)
	b.clock.Advance(time.Minute + discoveryTime)
	want("a minute after it", true, false)
}
