package seal

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// suspend lets time pass for all but n, whose clock stands still. Its host may tell it so afterwards.
func (n *node) suspend(d time.Duration, told bool) {
	n.air.now, n.skew = n.air.now+d, n.skew-d
	if told {
		n.sleep += d
	}
}

func TestFramesSealedDuringASuspendAreOldAfterIt(t *testing.T) {
	for _, told := range []bool{true, false} {
		a, one, two := pair(t)
		two.suspend(time.Minute, told)
		recording := one.seal(2, "land now")
		two.suspend(time.Hour, told)
		two.hear(recording...)
		a.pass(time.Second)
		two.expect()
		two.expectDrops(Replayed, 1)
		one.send(2, "live")
		a.pass(time.Millisecond)
		two.expect("live")
	}
}

// By the sleeper's own clock, these frames are exactly on time.
func TestFramesSealedAsASuspendBeganAreOldAfterIt(t *testing.T) {
	for _, sleep := range []time.Duration{maxAge + time.Second, time.Hour} {
		a, one, two := pair(t)
		recording := one.seal(2, "land now")
		two.suspend(sleep, true)
		two.hear(recording...)
		a.pass(time.Second)
		two.expect()
	}
}

func TestAnAnswerRecordedBeforeASuspendProvesNothingAfterIt(t *testing.T) {
	a := &air{TB: t}
	one, two := a.start(1, oldKey), a.start(2, oldKey)
	a.pass(10 * time.Millisecond)
	one.send(2, "land now")
	a.pass(2 * time.Millisecond) // the frame, and the challenge
	answer := slices.Clone(a.flying)
	a.lose = func(flying, proto.ID) bool { return true }
	two.suspend(time.Hour, true)
	two.hear(answer...)
	if two.expect(); len(answer) != 1 {
		t.Errorf("got %d frames on their way, want the answer", len(answer))
	}
}

func TestASuspendLosesNoLiveFrameAndRepeatsNone(t *testing.T) {
	for _, told := range []bool{true, false} {
		for _, sleep := range []time.Duration{time.Second, time.Minute, time.Hour} {
			a, one, two := pair(t)
			recording := slices.Clone(a.recorded)
			two.suspend(sleep, told)
			one.send(2, "live")
			a.pass(time.Second)
			two.hear(recording...)
			two.expect("live")
		}
	}
}
