package gpsr

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	maxSteps  = 1 << 14
	stepSpan  = 5 * time.Second // far longer than a packet stays in perimeter mode
	maxBlocks = 1 << 15         // of 64 packets each

	// Once perimeter mode has failed for a destination, its packets do not try it for perimeterBackOff.
	perimeterBackOff = time.Second
)

// history is what the node has done with recent packets. GPSR is stateless, and tells by position
// that a packet has been somewhere before. That fails once nodes move, and memory does not.
type history struct {
	steps       bounded.Bits[step]
	edges       bounded.Memory[step, proto.ID] // to the previous hop
	delivered   bounded.Bits[block]
	unreachable bounded.Memory[proto.ID, proto.Time] // when perimeter mode last failed, by destination
}

// A step is one thing done to one packet. In a mesh that stands still no step is ever repeated.
// The time waited and the target are part of the key, so a held or re-aimed packet is not taken for a loop.
type step struct {
	source, destination proto.ID // a multicast packet has a copy for each branch
	action              action
	waited              time.Duration
	sequence            uint32
	target              uint32
}

type action uint64

const (
	greedyStep action = iota
	trailStep
	arrivalStep // and up: one for each hop limit
)

func arrival(d *wire.Data) action { return arrivalStep + action(d.HopLimit) }

// edgeStep is the taking of the edge to next, on the face that d is on. A face is named by how
// many whole metres from the start of perimeter mode it was entered, since among moving nodes
// each round of one face would enter it a little further on.
func edgeStep(d *wire.Data, next proto.ID) action {
	start := d.Tour.Entered
	metres := geo.Distance(start.Position(), d.Tour.FaceEntered.Position())
	attempt := mix(mix(math.Float64bits(start.Lat)) ^ math.Float64bits(start.Lon))
	return action(mix(attempt+uint64(metres)) ^ uint64(next))
}

type block struct {
	source proto.ID
	number uint32
}

func newHistory(holdLimit time.Duration) history {
	return history{
		steps:       bounded.NewBits[step](maxSteps, stepSpan),
		edges:       bounded.NewMemory[step, proto.ID](maxSteps, stepSpan),
		delivered:   bounded.NewBits[block](maxBlocks, time.Minute+2*holdLimit),
		unreachable: bounded.NewMemory[proto.ID, proto.Time](hold.Max, perimeterBackOff),
	}
}

func stepOf(d *wire.Data, a action) step {
	return step{d.Source.ID, d.Destination, a, d.Waited, d.Sequence, d.Target.Time}
}

// inBlock is the step that stands for the 64 packets round d, and d's bit among them.
func inBlock(d *wire.Data, a action) (step, uint64) {
	s := stepOf(d, a)
	s.sequence /= 64
	return s, 1 << (d.Sequence % 64)
}

// recalls reports whether the step has been taken.
func (h *history) recalls(d *wire.Data, a action) bool {
	key, bit := inBlock(d, a)
	return h.steps.Has(key, bit)
}

// repeats notes a step, and reports whether it had been taken before.
func (h *history) repeats(now proto.Time, d *wire.Data, a action) bool {
	key, bit := inBlock(d, a)
	return !h.steps.Add(now, key, bit)
}

// repeatsEdge is repeats for the edge to next. It also notes where the packet came from.
func (h *history) repeatsEdge(now proto.Time, d *wire.Data, next, from proto.ID) bool {
	key := stepOf(d, edgeStep(d, next))
	_, again := h.edges.Get(key)
	if !again {
		h.edges.Put(now, key, from)
	}
	return again
}

// cameFrom is the previous hop of a packet that this node has sent in perimeter mode, or zero.
func (h *history) cameFrom(d *wire.Data) proto.ID {
	from, _ := h.edges.Get(stepOf(d, edgeStep(d, d.Forwarder)))
	return from
}

// isNew notes that d has been delivered here, and reports whether it is the first copy.
func (h *history) isNew(now proto.Time, d *wire.Data) bool {
	return h.delivered.Add(now, block{d.Source.ID, d.Sequence / 64}, 1<<(d.Sequence%64))
}
