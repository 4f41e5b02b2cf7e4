package radio

import (
	"fmt"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// videoFrame is the size of the frames that were sent through ns-3 3.37 for the figures here.
const videoFrame = 1228

// A wifiBench is nodes along a line on the wifi channel, whose senders keep their drivers full.
type wifiBench struct {
	clock   event.Clock
	air     *wifi
	frames  map[int]Frame
	arrived map[int]int // frames, by sender
	results []Result
}

func newWiFiBench(fading float64, xs ...float64) *wifiBench {
	b, flight, r := &wifiBench{frames: map[int]Frame{}, arrived: map[int]int{}}, &scenario.Flight{Seed: 1}, settings(scenario.WiFi)
	r.Fading = fading
	b.air = New(r, NewPropagation(r, flight), &b.clock, flight.Rand(scenario.Channel, 0), b).(*wifi)
	for i, x := range xs {
		b.place(i, x)
		b.air.Add()
		b.air.SwitchOn(i)
	}
	return b
}

func (b *wifiBench) place(node int, x float64) {
	b.air.links.Fly(node, mobility.Still(geo.Vector{X: x}))
}

func (b *wifiBench) saturate(from, to int, class proto.Class) {
	b.frames[from] = Frame{to, videoFrame, class}
	b.Drained(from)
}

func (b *wifiBench) Arrived(from, _ int, _ Frame) { b.arrived[from]++ }

func (b *wifiBench) Done(node int, _ Frame, r Result) {
	b.results = append(b.results, r)
	b.Drained(node)
}

func (b *wifiBench) Drained(node int) {
	for f, ok := b.frames[node]; ok && b.air.HasRoom(node, f.Class); {
		b.air.Send(node, f)
	}
}

// megabits lets the rate control settle, and then measures what arrives from each node in a second.
func (b *wifiBench) megabits() map[int]float64 {
	const settle, measure = 3 * time.Second, 8 * time.Second
	b.clock.Advance(b.clock.Now() + settle)
	clear(b.arrived)
	b.clock.Advance(b.clock.Now() + measure)
	got := map[int]float64{}
	for node, frames := range b.arrived {
		got[node] = float64(8*videoFrame*frames) / float64(measure.Microseconds())
	}
	return got
}

func TestAFullLinkCarriesWhatItDoesInNS3(t *testing.T) {
	for _, c := range []struct{ metres, fading, want float64 }{
		{20, 0, 26.9}, {45, 0, 19.5}, {60, 0, 14.4}, {80, 0, 11.7}, {100, 0, 8.1}, {125, 0, 4.65}, {145, 0, 4.72}, {155, 0, 3.33},
		{45, 2, 9.5}, {100, 2, 3.35}, {150, 2, 0.88},
	} {
		b := newWiFiBench(c.fading, 0, c.metres)
		b.saturate(0, 1, proto.Regular)
		near(t, fmt.Sprintf("Mb/s at %v m with fading %v", c.metres, c.fading), b.megabits()[0], c.want, 0.1*c.want)
	}
}

func TestTwoSendersShareAReceiverAsInNS3(t *testing.T) {
	for name, c := range map[string]struct {
		receiver, second float64 // metres from the first sender
		class            proto.Class
		want             [2]float64
	}{
		"senders that hear each other take turns": {80, 160, proto.Regular, [2]float64{5.9, 5.9}},
		"hidden senders collide":                  {100, 200, proto.Regular, [2]float64{2.25, 2.25}},
		"the nearer of two hidden senders wins":   {50, 190, proto.Regular, [2]float64{3.6, 1.4}},
		"the more urgent class wins":              {80, 160, proto.Communication, [2]float64{0.4, 12.7}},
	} {
		b := newWiFiBench(0, 0, c.receiver, c.second)
		b.saturate(0, 1, proto.Regular)
		b.saturate(2, 1, c.class)
		got := b.megabits()
		near(t, name+": the first's Mb/s", got[0], c.want[0], 0.5)
		near(t, name+": the second's Mb/s", got[2], c.want[1], 0.5)
	}
}

func TestAStrongFrameSurvivesAWeakOneThatBeginsLater(t *testing.T) {
	const strong, weak = 0, 2 // which cannot hear each other
	for first, want := range map[int]int{strong: 1, weak: 0} {
		b := newWiFiBench(0, 0, 50, 190)
		b.air.Send(first, Frame{Everyone, videoFrame, proto.Regular})
		b.clock.Advance(time.Millisecond)
		b.air.Send(strong+weak-first, Frame{Everyone, videoFrame, proto.Regular})
		b.clock.Advance(time.Second)
		if b.arrived[strong] != want || b.arrived[weak] != 0 {
			t.Errorf("node %d first: got %v, want %d from the strong sender and none from the weak", first, b.arrived, want)
		}
	}
}

func TestRateControlFollowsTheDistance(t *testing.T) {
	b := newWiFiBench(0, 0, 0)
	b.saturate(0, 1, proto.Regular)
	for _, c := range []struct {
		metres float64
		want   int
	}{{20, 54}, {80, 18}, {140, 6}, {45, 36}, {105, 12}} {
		b.place(1, c.metres)
		b.clock.Advance(b.clock.Now() + 4*time.Second)
		if got := rates[b.air.cards[0].minstrel(1).best].megabits; got != c.want {
			t.Errorf("at %v m: got %d Mb/s, want %d", c.metres, got, c.want)
		}
	}
}

func TestAFrameThatCannotArriveSaysWhy(t *testing.T) {
	for to, want := range map[int]proto.Reason{1: outOfRange, 2: receiverDown, 3: receiverDown} {
		b := newWiFiBench(0, 0, 200, 50)
		b.air.SwitchOff(2)
		b.air.Send(0, Frame{to, videoFrame, proto.Regular})
		b.clock.Advance(time.Second)
		if len(b.results) != 1 || b.results[0].Lost != want || b.results[0].Acked || b.results[0].Attempts < 4 {
			t.Errorf("to node %d: got %+v, want %s after a whole chain of attempts", to, b.results, want)
		}
	}
}

func TestACardThatDiesInMidFrameFreesTheMedium(t *testing.T) {
	b := newWiFiBench(0, 0, 20, 40)
	b.air.Send(2, Frame{Everyone, videoFrame, proto.Regular})
	b.clock.Advance(time.Millisecond)
	b.air.SwitchOff(2)
	b.saturate(0, 1, proto.Regular)
	if got := b.megabits()[0]; got < 25 || len(b.arrived) > 1 {
		t.Errorf("got %.1f Mb/s and arrivals %v, want a free channel", got, b.arrived)
	}
}

func TestTheSendBufferDrainsInTensOfMilliseconds(t *testing.T) {
	for _, metres := range []float64{20, 80, 145} {
		b := newWiFiBench(0, 0, metres)
		b.saturate(0, 1, proto.Regular)
		perFrame := 8 * videoFrame / b.megabits()[0] / 1000
		near(t, fmt.Sprintf("ms at %v m", metres), perFrame*float64(b.air.cards[0].limit(proto.Regular))/frameCharge, 18, 6)
		if b.air.HasRoom(0, proto.Regular) || !b.air.HasRoom(0, proto.Control) {
			t.Errorf("at %v m: want room for control frames alone", metres)
		}
	}
}

func TestFadingHasNakagamisMeanAndVariance(t *testing.T) {
	const draws = 100_000
	for _, m := range []float64{0.5, 1, 3} {
		air, sum, squares := newWiFiBench(m).air, 0.0, 0.0
		for range draws {
			gain := air.fade()
			sum, squares = sum+gain, squares+(gain-1)*(gain-1)
		}
		near(t, fmt.Sprint("the mean at m = ", m), sum/draws, 1, 0.02)
		near(t, fmt.Sprint("the variance at m = ", m), squares/draws, 1/m, 0.05/m)
	}
}
