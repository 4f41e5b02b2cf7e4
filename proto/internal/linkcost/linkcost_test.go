package linkcost

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestEachFailureInARowLengthensTheBackOffUpToALimit(t *testing.T) {
	var l Link
	var now proto.Time
	for i, ms := range []time.Duration{0, 100, 300, 700, 1500, 3100, 3100} {
		if l.Fail(now); l.Usable(now.Add(time.Hour)) {
			t.Fatalf("after failure %d the link is usable with no sign of its far end", i+1)
		}
		l.Alive(now + 1)
		if now = now.Add(ms * time.Millisecond); l.Usable(now-1) || !l.Usable(now) {
			t.Fatalf("after failure %d the back-off is not %d ms", i+1, ms)
		}
		now++
	}
}

func TestTheLearnedRangeStaysNearTheConfiguredOne(t *testing.T) {
	for _, c := range []struct {
		distance float64
		crossed  bool
		want     float64
	}{{5000, true, 400}, {1, false, 25}} {
		r := NewRange(100, 0)
		for range 10 {
			r.Observe(c.distance, c.crossed)
		}
		if r.Metres() != c.want {
			t.Errorf("%+v: got %v m", c, r.Metres())
		}
	}
}
