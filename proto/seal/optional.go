package seal

import (
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/proto"
)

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
