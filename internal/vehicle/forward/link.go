package forward

import (
	"context"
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
	airPoll, airPatience = 10 * time.Millisecond, 200 * time.Millisecond
)

// A link is one way out: the autopilot's connection, a UDP socket or a TCP client.
type link struct {
	port  *port
	write func(*batch) error

	byteRate int         // of a serial line, or 0
	airShort func() bool // nil unless the link leads into the mesh

	queue queue
	wake  chan struct{}
}

// start sends the frames that are offered to l's port, until stop is called. A write that blocks must be interrupted first.
func (f *Forwarder) start(l *link) (stop func()) {
	l.wake, l.queue.slack = make(chan struct{}, 1), socketSlack
	if l.byteRate > 0 {
		l.queue.slack = l.byteRate / 10
	}
	f.locked(func() { l.port.links[l] = true })
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		f.pump(ctx, l)
	}()
	return func() {
		cancel()
		<-done
		f.locked(func() {
			delete(l.port.links, l)
			for _, lane := range l.queue.lanes {
				l.port.Dropped += uint64(len(lane.entries))
			}
		})
	}
}

// pump writes no faster than the line or the air can carry, so that frames wait in our queue, which
// knows what they are, and not in the kernel's or the mesh's.
func (f *Forwarder) pump(ctx context.Context, l *link) {
	size := maxDatagram
	if l.byteRate > 0 {
		size = min(size, l.byteRate/100)
	}
	var b batch
	var allSent time.Time  // when frames other than commands last had their turn
	var lineFree time.Time // when a serial line will have sent what it was given
	for ctx.Err() == nil {
		began := time.Now()
		short := l.airShort != nil && l.airShort()
		holding := short && began.Sub(allSent) < airPatience
		f.mu.Lock()
		l.queue.behind = l.queue.behind || short
		l.queue.take(&b, size, holding)
		behind, waiting := l.queue.behind, l.queue.bytes()
		f.mu.Unlock()

		if b.frames > 0 {
			f.record(l, &b, l.write(&b), began)
		}
		if b.frames > 0 && !holding {
			allSent = began
		}
		switch {
		case l.byteRate > 0 && b.frames > 0:
			if began.Sub(lineFree) > writeGap { // the line was idle, and not just our timer late
				lineFree = began
			}
			lineFree = lineFree.Add(time.Duration(len(b.data)) * time.Second / time.Duration(l.byteRate))
			sleep(ctx, time.Until(lineFree))
		case behind && short:
			sleep(ctx, airPoll)
		case behind && l.airShort != nil:
			sleep(ctx, writeGap) // for the datagram to reach the mesh's queue
		case waiting == 0:
			select {
			case <-l.wake:
			case <-ctx.Done():
			}
			if b.frames > 0 {
				sleep(ctx, writeGap-time.Since(began))
			}
		}
	}
}

func (f *Forwarder) record(l *link, b *batch, err error, began time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	l.queue.behind = l.queue.behind || now.Sub(began) > slowWrite
	if err != nil {
		l.port.Dropped += b.frames
		return
	}
	l.port.Sent += b.frames
	l.port.sending.add(now, len(b.data))
}

func sleep(ctx context.Context, d time.Duration) {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
}
