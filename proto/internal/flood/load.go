package flood

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// Floods are heavy from when they exceed heavyRate a second by heavyBurst packets, until heavySpan after they last did.
	heavyRate, heavyBurst = 40, 20
	heavySpan             = time.Second
)

// A load tells heavy flooding, in which relays must save airtime, from the occasional broadcast.
type load struct{ drainedAt, heavyUntil proto.Time }

// add counts a new flood, and reports whether the load is heavy.
func (l *load) add(now proto.Time) bool {
	const gap = time.Second / heavyRate
	if l.drainedAt = max(l.drainedAt, now).Add(gap); l.drainedAt.Sub(now) > heavyBurst*gap {
		l.drainedAt, l.heavyUntil = now.Add(heavyBurst*gap), now.Add(heavySpan)
	}
	return l.heavy(now)
}

func (l *load) heavy(now proto.Time) bool { return now < l.heavyUntil }
