package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/proto"
)

const (
	cardDepth = 4 // frames of each class

	// A frame that a node writes reaches an idle card after a random time between these.
	minHandOver, maxHandOver = 100 * time.Microsecond, 600 * time.Microsecond

	// frameCharge is the bytes that the kernel charges to a socket for a full frame.
	frameCharge = 2304
)

// A driver is the socket's send buffer, in which frames wait for a place in the card.
type driver struct {
	charged       int
	size          int           // as it was set for the last write
	refused       proto.Class   // this class and those below it wait for half the buffer to drain; zero for none
	pace          time.Duration // the mean time in which a full frame leaves a backlog
	lastLeft      time.Duration // when a frame last did; zero if there is no backlog
	handOverTimer *event.Timer
}

// charge is the memory that Linux allocates for a frame.
func charge(f Frame) int {
	switch {
	case f.Size < 160:
		return 768
	case f.Size < 672:
		return 1280
	}
	return frameCharge
}

// hasRoom is the engine's attempt to write. After a refusal it waits, as the engine does, until
// the kernel wakes it with half the buffer free.
func (d *driver) hasRoom(class proto.Class) bool {
	if d.charged < d.size/2 {
		d.refused = 0
	}
	if d.refused != 0 && class >= d.refused {
		return false
	}
	if d.size = d.limit(class); d.charged >= d.size {
		d.refused = class
	}
	return d.refused != class
}

// limit is the size at which the engine's window settles, for a class: see l2/link/window.go.
func (d *driver) limit(class proto.Class) int {
	within := func(t time.Duration) float64 { return float64(t) / float64(cmp.Or(d.pace, time.Millisecond)) }
	frames := max(5+within(6*time.Millisecond), within(16*time.Millisecond))
	frames = max(min(frames, within(100*time.Millisecond), 128), 2)
	frames += [...]float64{proto.Control: 32, proto.Communication: 4, proto.Regular: 0}[class]
	return int(frames * frameCharge)
}

func (c *wifiCard) write(f Frame) {
	q := &c.queues[f.Class-proto.Control]
	q.frames = append(q.frames, f)
	c.charged += charge(f)
	if _, set := c.handOverTimer.Due(); !set && q.inCard < cardDepth {
		c.handOverTimer.Set(c.now() + minHandOver + time.Duration(c.air.rng.Int64N(int64(maxHandOver-minHandOver))))
	}
}

// handOver moves frames into the card while it has places.
func (c *wifiCard) handOver() {
	for i := range c.queues {
		q := &c.queues[i]
		// A frame that finds the medium busy backs off. One that finds it free need not.
		if q.inCard == 0 && len(q.frames) > 0 && q.slots == 0 && q != c.holder && (c.busy || c.now() < c.nav) {
			c.backOff(q, q.window)
		}
		for q.inCard < min(len(q.frames), cardDepth) {
			c.charged -= charge(q.frames[q.inCard])
			q.inCard++
		}
	}
	c.contend()
	c.air.host.Drained(c.node)
}

// complete removes a queue's first frame. If the card's queue was full, the next frame takes the place at once.
func (c *wifiCard) complete(q *queue) {
	q.frames = slices.Delete(q.frames, 0, 1)
	if q.inCard < cardDepth || len(q.frames) < cardDepth {
		q.inCard--
		if c.charged == 0 {
			c.lastLeft = 0
		}
		return
	}
	left := charge(q.frames[cardDepth-1])
	c.charged -= left
	if c.lastLeft > 0 {
		took := (c.now() - c.lastLeft) * frameCharge / time.Duration(left)
		c.pace += (took - c.pace) * time.Duration(left) / (16 * frameCharge)
	}
	c.lastLeft = c.now()
}
