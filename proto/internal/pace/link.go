package pace

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// One measurement of a wait counts for memory, and a rate is averaged over about rateSpan.
	memory, rateSpan = 100 * time.Millisecond, 200 * time.Millisecond

	// The least round trip of a link grows by a millisecond in each driftTime, so that it follows a link that gets slower.
	driftTime = time.Second
)

// A Link measures how long frames wait on one link and beyond it, and how fast they cross it.
type Link struct {
	queue, card, onward wait
	least               time.Duration // round trip

	rate      float64 // bytes a second, as of countedAt
	countedAt proto.Time
}

type wait struct {
	length time.Duration
	at     proto.Time
}

func (w wait) asOf(now proto.Time) time.Duration {
	if now.Sub(w.at) > memory {
		return 0
	}
	return w.length
}

// Queued takes the time that a frame for the link has spent in the node's own queue.
func (l *Link) Queued(now proto.Time, d time.Duration) { l.queue = wait{d, now} }

// RoundTrip takes the time from when a frame left that queue until it was acknowledged.
func (l *Link) RoundTrip(now proto.Time, d time.Duration) {
	l.least = min(l.least+now.Sub(l.card.at)/(driftTime/time.Millisecond), d)
	l.card = wait{d - l.least, now}
}

// Onward takes the backlog that the far end reports for the rest of the path.
func (l *Link) Onward(now proto.Time, d time.Duration) { l.onward = wait{d, now} }

// Backlog is how much longer than they need frames have lately waited, on this link and beyond it.
func (l *Link) Backlog(now proto.Time) time.Duration {
	return l.queue.asOf(now) + l.card.asOf(now) + l.onward.asOf(now)
}

// Carried counts bytes that have crossed the link.
func (l *Link) Carried(now proto.Time, bytes int) {
	l.rate, l.countedAt = l.carried(now)+float64(bytes)/rateSpan.Seconds(), now
}

func (l *Link) carried(now proto.Time) float64 {
	return l.rate / (1 + float64(now.Sub(l.countedAt))/float64(rateSpan))
}
