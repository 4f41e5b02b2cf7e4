package l2

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// To be woken can cost as much as a dozen frames. So while frames come less than denseGap apart,
	// the engine reads its link each lullTime and does not listen in between, as a card holds back
	// its interrupt.
	denseGap = 50 * time.Microsecond
	lullTime = 400 * time.Microsecond

	densitySpan = 2 * time.Millisecond // over which the gap is averaged

	// relayGap is how often the engine hears of the frames that the kernel relays, while they flow.
	relayGap = 2 * time.Millisecond
)

// reading is when the engine reads its link, besides when the descriptor says so.
type reading struct {
	at      proto.Time // the latest; or Never
	lull    bool       // until then it does not listen
	density density
}

// isDue is true a little early, so that one wake-up serves the link and the router's timers.
func (r *reading) isDue(now proto.Time) bool {
	return now >= r.at || !r.lull && now.Add(relayGap/2) >= r.at
}

// readLink reads a batch, and reports whether more is waiting.
func (e *Engine) readLink() bool {
	own := func() uint64 { return e.counters.FramesReceived - e.counters.KernelRelayed }
	r, before := &e.reading, own()
	more := e.link.Read((*receiver)(e))
	dense := r.density.add(e.now, int(own()-before))

	// The kernel relays nothing while a frame waits here to be sent on, so a lull would keep it out for good.
	relaying := e.kernel.link != nil && e.queueOf(proto.Regular).count+e.queueOf(proto.Communication).count > 0
	switch r.at, r.lull = proto.Never, false; {
	case more:
		r.at = e.now
	case dense && !relaying:
		r.at, r.lull = e.now.Add(lullTime), true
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
