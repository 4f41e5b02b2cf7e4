package seal

import "github.com/kimononet/kimono/internal/base/txstatus"

// DistrustCard tells the inner router that the card's transmit reports can no longer be believed.
func (r *Router) DistrustCard() {
	if inner, ok := r.inner.(txstatus.Fallback); ok {
		inner.DistrustCard()
	}
}
