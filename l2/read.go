package l2

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// A wake-up can cost as much as a dozen frames. So while frames come less than denseGap apart, the
	// engine coalesces its reads, as a card does its interrupts: it reads once in each coalesceTime.
	denseGap     = 50 * time.Microsecond
	coalesceTime = 400 * time.Microsecond

	densitySpan = 2 * time.Millisecond // over which the gap is averaged

	// relayGap is how often the engine hears of the frames that the kernel relays, while they flow.
	relayGap = 2 * time.Millisecond
)

// reading is when the engine reads its link, besides when the descriptor says so.
type reading struct {
	at         proto.Time // the latest; or Never
	coalescing bool       // until then the engine does not poll the link
	density    density
}

// isDue is true a little early, so that one wake-up serves the link and the router's timers.
func (r *reading) isDue(now proto.Time) bool {
	return now >= r.at || !r.coalescing && now.Add(relayGap/2) >= r.at
}

// readLink reads a batch, and reports whether more is waiting.
func (e *Engine) readLink() bool {
	own := func() uint64 { return e.counters.FramesReceived - e.counters.KernelRelayed }
	r, before := &e.reading, own()
	more := e.link.Read((*receiver)(e))
	dense := r.density.add(e.now, int(own()-before))

	// The kernel path is off while our queues hold frames. Coalesced reads would keep them filled, so do not coalesce then.
	relaying := e.kernel.link != nil && e.queue.Len(proto.Regular)+e.queue.Len(proto.Communication) > 0
	switch r.at, r.coalescing = proto.Never, false; {
	case more:
		r.at = e.now
	case dense && !relaying:
		r.at, r.coalescing = e.now.Add(coalesceTime), true
	case e.kernel.link != nil && e.kernel.link.Flowing():
		r.at = e.now.Add(relayGap)
	}
	return more
}

// A density tells whether frames are in a dense stream.
type density struct {
	since  proto.Time
	frames int
	dense  bool
}

// add takes the number of frames that have just been read.
func (d *density) add(now proto.Time, frames int) (dense bool) {
	d.frames += frames
	if span := now.Sub(d.since); span >= densitySpan {
		*d = density{since: now, dense: time.Duration(d.frames)*denseGap > span}
	}
	return d.dense
}
