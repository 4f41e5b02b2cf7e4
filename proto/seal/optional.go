package seal

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/proto"
)

// A trusting router can leave out of its frames what the seal provides.
type trusting interface {
	// Sealed says, before any other call, that each frame which the router receives is intact and is meant for it.
	Sealed()
}

// DistrustCard tells the inner router that the card's transmit reports can no longer be believed.
func (r *Router) DistrustCard() {
	if inner, ok := r.inner.(txstatus.Fallback); ok {
		inner.DistrustCard()
	}
}

// QueueDropped tells the inner router of a frame that the host's queue has dropped. Its bytes stay sealed.
func (r *Router) QueueDropped(now proto.Time, f *proto.Frame) {
	if inner, ok := r.inner.(sched.Observer); ok {
		inner.QueueDropped(now, f)
	}
}

// SetGroups tells the inner router which multicast groups the host has joined.
func (r *Router) SetGroups(now proto.Time, groups []netip.Addr) {
	if inner, ok := r.inner.(proto.Multicaster); ok {
		inner.SetGroups(now, groups)
	}
}

// CutFlows lists the broadcast flows that the inner router has lately cut.
func (r *Router) CutFlows(now proto.Time) []proto.CutFlow {
	if inner, ok := r.inner.(proto.Multicaster); ok {
		return inner.CutFlows(now)
	}
	return nil
}

// QueueMarked tells the inner router of a flow that the host's queue would have it slow down.
func (r *Router) QueueMarked(flow uint32) {
	if inner, ok := r.inner.(sched.Observer); ok {
		inner.QueueMarked(flow)
	}
}

// QueueDelayed tells the inner router of a frame that has waited in the host's queue.
func (r *Router) QueueDelayed(now proto.Time, to proto.ID, waited time.Duration) {
	if inner, ok := r.inner.(sched.Observer); ok {
		inner.QueueDelayed(now, to, waited)
	}
}

// Crowded reports whether the inner router finds the channel crowded.
func (r *Router) Crowded(now proto.Time) bool {
	inner, ok := r.inner.(sched.Gauge)
	return ok && inner.Crowded(now)
}
