// Package event is virtual time: timers that fire in order, with no waiting between them.
package event

import "time"

// A Clock holds the time since a run began, and the timers that are set. Timers that are due
// together fire in the order in which they were set. The zero Clock is ready for use.
type Clock struct {
	now  time.Duration
	heap []entry // a binary min-heap; container/heap would allocate for each entry
	sets uint64
}

type entry struct {
	at    time.Duration
	order uint64
	timer *Timer
}

func (e entry) before(f entry) bool { return e.at < f.at || e.at == f.at && e.order < f.order }

// A Timer calls its function at the time that it was last set to.
type Timer struct {
	clock *Clock
	fire  func()
	index int // in the heap, or -1
}

// Now is the time since the run began.
func (c *Clock) Now() time.Duration { return c.now }

// NewTimer returns a timer that is not set.
func (c *Clock) NewTimer(fire func()) *Timer { return &Timer{c, fire, -1} }

// Advance fires every timer that is due up to and at a time, and leaves the clock there.
func (c *Clock) Advance(until time.Duration) {
	for len(c.heap) > 0 && c.heap[0].at <= until {
		first := c.heap[0]
		c.now = first.at
		first.timer.Stop()
		first.timer.fire()
	}
	c.now = max(c.now, until)
}

// Set schedules t for a time, replacing any earlier setting. A time in the past means now.
func (t *Timer) Set(at time.Duration) {
	c := t.clock
	if t.index < 0 {
		t.index = len(c.heap)
		c.heap = append(c.heap, entry{})
	}
	c.sets++
	c.sift(t.index, entry{max(at, c.now), c.sets, t})
}

// Due is when t will fire, if it is set.
func (t *Timer) Due() (at time.Duration, set bool) {
	if t.index < 0 {
		return 0, false
	}
	return t.clock.heap[t.index].at, true
}

// Stop keeps t from firing.
func (t *Timer) Stop() {
	if t.index < 0 {
		return
	}
	c := t.clock
	last := c.heap[len(c.heap)-1]
	c.heap = c.heap[:len(c.heap)-1]
	if last.timer != t {
		c.sift(t.index, last)
	}
	t.index = -1
}

// sift fills the hole at i with e, and moves it up or down to where it belongs.
func (c *Clock) sift(i int, e entry) {
	for parent := (i - 1) / 2; i > 0 && e.before(c.heap[parent]); parent = (i - 1) / 2 {
		c.put(i, c.heap[parent])
		i = parent
	}
	for child := 2*i + 1; child < len(c.heap); child = 2*i + 1 {
		if child+1 < len(c.heap) && c.heap[child+1].before(c.heap[child]) {
			child++
		}
		if !c.heap[child].before(e) {
			break
		}
		c.put(i, c.heap[child])
		i = child
	}
	c.put(i, e)
}

func (c *Clock) put(i int, e entry) { c.heap[i], e.timer.index = e, i }
