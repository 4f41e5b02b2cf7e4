package seal

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// challengeTime is how long a sender has to answer, and so how long its frames wait.
	challengeTime = 2 * time.Second

	// A sender is asked up to maxAsks times. The wait begins at firstRetry, and doubles.
	maxAsks    = 5
	firstRetry = 50 * time.Millisecond

	maxChallenges = 256

	// The limits on buffered frames, for one sender and for all: 0.75 MB.
	maxBufferedEach, maxBuffered = 128, 512
)

// waiting holds the senders that have not yet answered a challenge, and their frames.
type waiting struct {
	challenges []*challenge // oldest first
	buffered   int
	spare      [][]byte
}

type challenge struct {
	sender
	since  proto.Time
	askAt  proto.Time
	asks   int
	frames []buffered
}

type buffered struct {
	header Header
	body   []byte
}

func (w *waiting) deadline() proto.Time {
	if len(w.challenges) == 0 {
		return proto.Never
	}
	return w.challenges[0].since.Add(challengeTime)
}

func (w *waiting) find(s sender) *challenge {
	for _, c := range w.challenges {
		if c.sender == s {
			return c
		}
	}
	return nil
}

// end forgets c and its frames.
func (w *waiting) end(c *challenge) {
	for _, f := range c.frames {
		w.spare = append(w.spare, f.body[:0])
	}
	w.buffered -= len(c.frames)
	w.challenges = slices.DeleteFunc(w.challenges, func(other *challenge) bool { return other == c })
}

// challenge returns the challenge to the sender of h, which it begins if need be, or nil if there is no room.
func (r *Router) challenge(h *Header) *challenge {
	w := &r.waiting
	c := w.find(h.sender())
	if c == nil && len(w.challenges) < maxChallenges {
		c = &challenge{sender: h.sender(), since: r.now, askAt: r.now}
		w.challenges = append(w.challenges, c)
	}
	if c != nil && c.asks == 0 {
		r.wantGreeting(h.To == r.id)
	}
	return c
}

// bufferUntilVerified keeps an authentic frame until its sender's answer shows how old it is.
func (r *Router) bufferUntilVerified(h *Header, body []byte) error {
	w, c := &r.waiting, r.challenge(h)
	switch {
	case c == nil || len(c.frames) == maxBufferedEach || w.buffered == maxBuffered:
		return proto.HoldFull
	case slices.ContainsFunc(c.frames, func(f buffered) bool { return f.header.Counter == h.Counter }):
		return Replayed
	}
	var buffer []byte
	if last := len(w.spare) - 1; last >= 0 {
		buffer, w.spare = w.spare[last], w.spare[:last]
	}
	c.frames = append(c.frames, buffered{*h, append(buffer, body...)})
	w.buffered++
	return nil
}

// release accepts or drops the buffered frames of a sender that has answered.
func (r *Router) release(s sender, p *peer) {
	c := r.waiting.find(s)
	if c == nil {
		return
	}
	for i := range c.frames {
		switch h := &c.frames[i].header; {
		case !holds(r.keys, h.Key): // it was withdrawn while the frame waited
			r.out.Drop(WrongKey, nil)
		case !r.recent(p, h) || p.seen(h.Key).has(h.Counter):
			r.out.Drop(Replayed, nil)
		default:
			r.accept(p, h, c.frames[i].body)
		}
	}
	r.waiting.end(c)
}

func (r *Router) abandon(c *challenge, why proto.Reason) {
	for range c.frames {
		r.out.Drop(why, nil)
	}
	r.waiting.end(c)
}

func (r *Router) expireChallenges() {
	for r.waiting.deadline() <= r.now {
		r.abandon(r.waiting.challenges[0], Unverified)
	}
}
