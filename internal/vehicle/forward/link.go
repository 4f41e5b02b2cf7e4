package forward

import (
	"slices"
	"time"
)

const (
	// maxDatagram fits the least MTU of IPv6.
	maxDatagram = 1200

	// writeGap is how long frames are left to collect after a write, so that they share the next.
	// A serial port's reader has a longer gap of its own, to which this adds nothing.
	writeGap = 2 * time.Millisecond

	// A socket's link is behind once socketSlack bytes wait for it, or a write has blocked for slowWrite.
	socketSlack, slowWrite = 64 << 10, 250 * time.Millisecond

	// While the air is short, a link looks again each airPoll, and sends one datagram each airPatience
	// whatever it sees, since the backlog may be of other nodes' frames.
	airPoll, airPatience = 10 * time.Millisecond, 500 * time.Millisecond

	// For airMemory after that, or after the channel was crowded, frames collect for airGap, unless they fill a datagram or a command comes.
	// Small datagrams cost the air most, and a fleet that went straight back to them would keep it short.
	airMemory, airGap = 3 * time.Second, 100 * time.Millisecond
)

// A link is one way out: the autopilot's connection, a UDP socket or a TCP client.
type link struct {
	port     *port
	write    func(*batch) error
	blocks   bool                         // write may wait, so it needs a goroutine of its own
	byteRate int                          // of a serial line, or 0
	air      func() (short, crowded bool) // nil unless the link leads into the mesh

	queue   queue
	pumping bool // a call of pump is running or due, and it alone uses the rest

	batch   batch
	free    time.Time // when the next write may be
	allSent time.Time // when frames other than commands last had their turn
	shortAt time.Time // when the air was last short or crowded
}

// attach gives l the frames that are offered to its port, until detach is called.
func (f *Forwarder) attach(l *link) (detach func()) {
	if l.queue.slack = socketSlack; l.byteRate > 0 {
		l.queue.slack = l.byteRate / 10
	}
	p := l.port
	f.locked(func() { p.links = append(p.links, l) })
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		p.links = slices.DeleteFunc(p.links, func(other *link) bool { return other == l })
		p.Dropped += l.queue.clear()
	}
}

// pump empties l's queue. It writes no faster than the line or the air can carry, so that frames wait
// in our queue, which knows what they are, and not in the kernel's or the mesh's. It never sleeps,
// so the goroutine that has read the frames can call it, and no other thread need wake up.
func (f *Forwarder) pump(l *link) {
	for more := true; more; more = f.writeOnce(l) {
		if wait := time.Until(l.free); wait > 0 {
			time.AfterFunc(wait, func() { f.pump(l) })
			return
		}
	}
}

// writeOnce writes a batch, and reports whether frames still wait.
func (f *Forwarder) writeOnce(l *link) (more bool) {
	began, size, b := time.Now(), maxDatagram, &l.batch
	if l.byteRate > 0 {
		size = min(size, l.byteRate/100)
	}
	var short, crowded bool
	if l.air != nil {
		short, crowded = l.air()
	}
	if short || crowded {
		l.shortAt = began
	}
	var holding bool
	f.locked(func() {
		thrifty := began.Sub(l.shortAt) < airMemory && l.queue.bytes() < size && !l.queue.hasCommand()
		holding = short && began.Sub(l.allSent) < airPatience || thrifty && began.Sub(l.allSent) < airGap
		l.queue.behind = l.queue.behind || short
		l.queue.take(b, size, holding)
	})
	var err error
	if b.frames > 0 {
		err = l.write(b)
	}
	if !holding {
		l.allSent = began
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	if err != nil {
		l.port.Dropped += b.frames
	} else {
		l.port.Sent += b.frames
		l.port.sending.add(now, len(b.data))
	}
	l.pumping = l.queue.bytes() > 0
	l.queue.behind = l.pumping && (l.queue.behind || l.blocks && now.Sub(began) > slowWrite)
	switch {
	case l.byteRate > 0:
		if began.Sub(l.free) > writeGap { // the line was idle, and not just our timer late
			l.free = began
		}
		l.free = l.free.Add(time.Duration(len(b.data)) * time.Second / time.Duration(l.byteRate))
	case short || holding:
		l.free = began.Add(airPoll)
	case !b.full || l.queue.behind && l.air != nil: // a backlog must not reach the mesh in one burst
		l.free = began.Add(writeGap)
	}
	return l.pumping
}
