package link

import (
	"cmp"
	"time"

	"github.com/kimononet/kimono/proto"
)

// The sizes here are in the bytes that the kernel charges to a socket, which for a full frame are frameCharge.
const (
	frameCharge = 2304

	// The window holds from 2 to 128 full frames. The largest is two 802.11n aggregates of 64.
	minWindow, maxWindow = 2 * frameCharge, 128 * frameCharge

	// Communication frames may pass the window by this much, and control frames by more. So they
	// reach the card's own queues while it is still busy with data, or late with its reports.
	communicationRoom, controlRoom = 4 * frameCharge, 32 * frameCharge

	// aggregationTime is the least that a window holds, so that the card can fill its aggregates, which last up to 5.5 ms.
	aggregationTime = 6 * time.Millisecond

	// maxDrainTime bounds the kernel's queue however slow the card is.
	maxDrainTime = 100 * time.Millisecond

	// After each probeInterval of full use, the window shrinks to a quarter to measure the latency afresh.
	probeInterval = time.Second
)

// A window is how much of our traffic the kernel may hold. A frame counts until the driver has
// finished with it, so too small a window leaves the card idle. Too large a one builds a queue in
// which priorities no longer count.
//
// The time in which a full window drains is the larger of the card's latency and the window's air
// time. The least such time is taken as the latency, and the window is sized to drain in a multiple of it.
type window struct {
	size    int
	latency time.Duration // zero if unknown
	age     time.Duration // of that measurement, in time with a full window

	afterProbe int  // the size to go back to; zero unless the window is probing
	shrunk     bool // the probe has only just begun

	// The sample in progress, which ends when a whole window has drained.
	drained int
	held    float64 // bytes times nanoseconds
}

// limit is the size of the send buffer for a class.
func (w *window) limit(class proto.Class) int {
	switch class {
	case proto.Control:
		return w.size + controlRoom
	case proto.Communication:
		return w.size + communicationRoom
	}
	return w.size
}

// observe notes that the send buffer was full with so many bytes, and that some of them drained in that time.
func (w *window) observe(full, drained int, waited time.Duration) {
	if w.shrunk { // these bytes were sent under the larger window, so the probe ignores them
		w.shrunk = false
		return
	}
	w.age += waited
	w.held += float64(full) * float64(waited)
	if w.drained += drained; w.drained < w.size {
		return
	}
	drainTime := max(time.Duration(w.held/float64(w.drained)), 1) // Little's law
	w.drained, w.held = 0, 0
	switch {
	case w.afterProbe > 0:
		w.size, w.afterProbe, w.latency, w.age = w.afterProbe, 0, drainTime, 0
	case w.age >= probeInterval:
		w.size, w.afterProbe, w.shrunk = max(w.size/4, minWindow), w.size, true
	default:
		w.latency = min(cmp.Or(w.latency, drainTime), drainTime)
		// The kernel wakes a writer at half the window, and that half must outlast the latency with room to spare.
		target := min(w.latency*5/2+aggregationTime, maxDrainTime)
		factor := min(max(float64(target)/float64(drainTime), 0.5), 2)
		w.size = min(max(int(factor*float64(w.size)), minWindow), maxWindow)
	}
}
