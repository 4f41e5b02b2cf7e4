package gpsr

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	maxSteps  = 1 << 14
	stepSpan  = 5 * time.Second // far longer than a tour takes
	maxBlocks = 1 << 15         // of 64 packets each
)

// history is what the node has done with recent packets. GPSR is stateless, and tells by position
// that a packet has been somewhere before. That fails once nodes move, and memory does not.
type history struct {
	steps     bounded.Memory[step, proto.ID] // to the previous hop
	delivered bounded.Memory[block, uint64]  // to a bit for each sequence number
}

// A step is one thing done to one packet. In a mesh that stands still no step is ever repeated.
// A packet that has waited, or has a new target, meets a new mesh and starts afresh.
type step struct {
	source   proto.ID
	action   action
	waited   time.Duration
	sequence uint32
	target   uint32
}

type action uint64

const (
	greedyStep action = iota
	trailStep
	arrivalStep // and up: one for each hop limit
)

func arrival(d *wire.Data) action { return arrivalStep + action(d.HopLimit) }

// edgeStep is the taking of the edge to next, on the face that d is touring. A face is named by how
// many whole metres from the tour's start it was entered, since among moving nodes each round of one
// face would enter it a little further on.
func edgeStep(d *wire.Data, next proto.ID) action {
	start := d.Tour.Entered
	metres := geo.Distance(start.Position(), d.Tour.FaceEntered.Position())
	tour := mix(mix(math.Float64bits(start.Lat)) ^ math.Float64bits(start.Lon))
	return action(mix(tour+uint64(metres)) ^ uint64(next))
}

type block struct {
	source proto.ID
	number uint32
}

func newHistory(hold time.Duration) history {
	return history{
		steps:     bounded.NewMemory[step, proto.ID](maxSteps, stepSpan),
		delivered: bounded.NewMemory[block, uint64](maxBlocks, time.Minute+2*hold),
	}
}

func stepOf(d *wire.Data, a action) step {
	return step{d.Source.ID, a, d.Waited, d.Sequence, d.Target.Time}
}

// recall reports whether the step has been taken, and where the packet came from then.
func (h *history) recall(d *wire.Data, a action) (from proto.ID, ok bool) {
	return h.steps.Get(stepOf(d, a))
}

// repeats notes a step, and reports whether it had been taken before.
func (h *history) repeats(now proto.Time, d *wire.Data, a action, from proto.ID) bool {
	_, again := h.recall(d, a)
	if !again {
		h.steps.Put(now, stepOf(d, a), from)
	}
	return again
}

// isNew notes that d has reached this node to stay, and reports whether it is the first copy to do so.
func (h *history) isNew(now proto.Time, d *wire.Data) bool {
	key, bit := block{d.Source.ID, d.Sequence / 64}, uint64(1)<<(d.Sequence%64)
	seen, _ := h.delivered.Get(key)
	h.delivered.Put(now, key, seen|bit)
	return seen&bit == 0
}
