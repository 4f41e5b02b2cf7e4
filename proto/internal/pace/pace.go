// Package pace finds the rate at which a node should let its own stream into a shared channel.
//
// A source that sends faster than its path carries does not only fill a queue. Its frames collide
// with their own predecessors a few hops on, and the cards take the collisions for weak signal and slow down.
// So each relay tells the previous hop how long frames wait from there on, and the source keeps that time short.
package pace

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// Target is the backlog that a path may have.
	Target = 30 * time.Millisecond

	// A backlog far above the target cuts the rate by nearly maxCut, at most once in cutGap.
	maxCut, cutGap = 0.2, 100 * time.Millisecond

	// Otherwise the rate grows in each second by this many bytes a second. A camera does not slow
	// down, so a limit that outlasts its cause costs packets.
	growth = 400e3

	// A limit starts at headroom times what the first link carries, since a stream comes in fits and starts. At twice that it is lifted.
	headroom = 1.6

	// A stream is never held below minRate bytes a second. One that is faster than maxRate is left
	// alone, since its frames must come in bursts for the card to aggregate them.
	minRate, maxRate = 5e3, 800e3
)

// A Pacer limits one stream. The zero Pacer sets no limit.
type Pacer struct {
	rate          float64 // bytes a second; zero for no limit
	sentAt, cutAt proto.Time
}

// Spacing takes a frame of so many bytes for a link, and returns how long after it the next may leave. That is zero if there is no limit.
func (p *Pacer) Spacing(now proto.Time, bytes int, l *Link) time.Duration {
	backlog, carried := l.Backlog(now), l.carried(now)
	switch {
	case backlog <= Target && p.rate > 0:
		if p.rate += growth * now.Sub(p.sentAt).Seconds(); p.rate > min(2*headroom*carried, maxRate) {
			p.rate = 0
		}
	case backlog > Target && now.Sub(p.cutAt) >= cutGap && carried < maxRate:
		if p.rate == 0 || p.rate > headroom*carried {
			p.rate = headroom * carried
		}
		p.rate, p.cutAt = max(p.rate*(1-maxCut*float64(backlog-Target)/float64(backlog)), minRate), now
	}
	if p.sentAt = now; p.rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / p.rate * float64(time.Second))
}
