package gpsr

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hold"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	urgentHold = time.Second     // the limit for Communication, which is soon out of date
	lookUpHold = 3 * time.Second // the least, for a packet whose destination is still being sought

	// handOverShare of the range is the gain for which a held packet moves to another carrier.
	// With less, two carriers with slightly different ideas would pass it to and fro.
	handOverShare = 0.1
)

// lifetime is how long d may wait in all, on every node that it passes.
func (r *router) lifetime(d *wire.Data) time.Duration {
	if d.Class == proto.Communication {
		return min(urgentHold, r.cfg.Hold)
	}
	return r.cfg.Hold
}

// holdLimit is how much of that it may spend on waiting for a path.
func (r *router) holdLimit(d *wire.Data) time.Duration {
	if !r.use.hold {
		return 0
	}
	return r.lifetime(d)
}

// hold keeps d, and looks for its destination. If it waits in vain, it is dropped for the reason why.
func (r *router) hold(d *wire.Data, to proto.Address, why proto.Reason) {
	left := r.holdLimit(d) - d.Waited
	if why == proto.NotFound {
		left = max(left, lookUpHold)
	}
	if left <= 0 && r.use.hold {
		r.giveUp(d, why)
	} else if left <= 0 {
		r.drop(d, why)
	} else if lost, full := r.held.Add(r.now, hold.Packet{Data: *d, To: to, Why: why, Since: r.now, Until: r.now.Add(left)}); full {
		r.drop(&lost.Data, proto.HoldFull)
	}
	r.seek(to, d)
}

// reviewHeld sends p on if it now has a next hop, and drops it if its time is up. It reports whether p stays.
func (r *router) reviewHeld(p *hold.Packet) bool {
	d := p.Data
	age(&d, r.now.Sub(p.Since))
	switch {
	case r.release(&d, p):
	case r.now >= p.Until:
		r.giveUp(&d, p.Why)
	default:
		r.seek(p.To, &d)
		return true
	}
	return false
}

// giveUp drops a packet that has waited for as long as it may.
func (r *router) giveUp(d *wire.Data, why proto.Reason) {
	r.out.GiveUp(why, handleOf(d), d.Service, userPayload(d))
}

// release sends d, which is p as of now, if things have changed in its favour.
func (r *router) release(d *wire.Data, p *hold.Packet) bool {
	if p.Why == proto.NotFound {
		if !r.aim(d, p.To) {
			return false
		}
		r.forward(d, 0)
		return true
	}
	r.retarget(d)
	if r.followTrail(d) {
		return true
	}
	c := r.newDecision(d, 0)
	hop, ok := r.greedy(&c, handOverShare*r.learnedRange.Metres())
	if !ok || hop != d.Destination && r.now.Sub(p.Since) < hold.ReviewGap {
		return false
	}
	r.transmit(hop, d)
	return true
}

// age brings d up to date after it has waited.
func age(d *wire.Data, waited time.Duration) {
	d.Waited += wire.RoundWait(max(waited, 1))
	if d.Course.Speed > 0 {
		setTarget(d, targetFix(d).After(waited))
	}
}
