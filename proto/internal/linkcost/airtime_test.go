package linkcost

import (
	"math"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestTheRateFollowsThatOf80211a(t *testing.T) {
	c := NewCost(1400, 150, 0)
	for metres, want := range map[float64]float64{5: 54, 30: 54, 48: 36, 65: 24, 85: 18, 112: 12, 145: 6, 165: 2.1} {
		if got := c.Rate(metres); math.Abs(got/want-1) > 0.15 {
			t.Errorf("at %v m: got %.1f Mb/s, want about %v", metres, got, want)
		}
	}
}

func TestTwoShortHopsAreCheaperOnlyForALargeFrameOnAFastCard(t *testing.T) {
	for _, c := range []struct {
		bytes         int
		leastByteTime float64
		want          bool
	}{{1400, 0, true}, {200, 0, false}, {1400, 8000.0 / 6, false}} {
		cost := NewCost(c.bytes, 150, c.leastByteTime)
		if got := 2*cost.Hop(70) < cost.Hop(140); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestTheCardsSpeedIsItsQuickestTimingOnAShortLink(t *testing.T) {
	var s Speed
	var now proto.Time
	send := func(took time.Duration, bytes int, short bool) {
		now = now.Add(100 * time.Millisecond)
		s.Sent(now)
		now = now.Add(frameOverhead + took)
		s.Reported(now, bytes, short)
	}
	s.Sent(now)
	s.Dropped()
	send(2*time.Millisecond, 1000, true)
	send(time.Microsecond, 100, true)
	send(time.Microsecond, 1000, false)
	for range minTimings - 1 {
		if s.LeastByteTime(now) != 0 {
			t.Fatal("it believes too few timings")
		}
		send(9*time.Millisecond, 1000, true)
	}
	if got := s.LeastByteTime(now); math.Abs(got-2000) > 20 || s.LeastByteTime(now.Add(timingSpan+1)) != 0 {
		t.Errorf("got %v ns a byte, want 2000 until the timings are old", got)
	}
}
