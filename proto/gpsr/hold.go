package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// At most 1.5 MB wait, and no destination can crowd another out.
	maxHeld, maxHeldEach = 1024, 512

	urgentHold = time.Second     // for Communication, which is soon worthless
	lookUpHold = 3 * time.Second // the least, for a packet whose destination is still being sought

	// reviewGap is how often predictions are searched for a way out. News prompts a review sooner,
	// but each packet that waits adds reviewRest to the least time between two.
	reviewGap  = 100 * time.Millisecond
	reviewRest = 30 * time.Microsecond

	// tourRest is how long after a failed tour the packets for its destination wait without one.
	tourRest = time.Second

	// handOverShare of the range is the gain for which a held packet moves to another carrier.
	// With less, two carriers with slightly different ideas would pass it to and fro.
	handOverShare = 0.1
)

// held is the packets that wait for a look-up or for a path, oldest first.
type held struct {
	packets, spare []heldPacket
	count          map[proto.Address]int
	failedTours    bounded.Memory[proto.ID, proto.Time]

	reviewedAt, reviewAt proto.Time
}

type heldPacket struct {
	wire.Data
	to           proto.Address
	why          proto.Reason // NotFound while its destination is unknown
	since, until proto.Time
}

func newHeld() held {
	return held{count: map[proto.Address]int{}, failedTours: bounded.NewMemory[proto.ID, proto.Time](maxHeld, tourRest)}
}

func (h *held) deadline() proto.Time {
	if len(h.packets) == 0 {
		return proto.Never
	}
	return h.reviewAt
}

// patience is how long d may wait in all, on every node that it passes.
func (r *router) patience(d *wire.Data) time.Duration {
	switch {
	case !r.use.hold:
		return 0
	case d.Class == proto.Communication:
		return min(urgentHold, r.cfg.Hold)
	}
	return r.cfg.Hold
}

// hold keeps d, and looks for its destination. If it waits in vain, it is dropped for the reason why.
func (r *router) hold(d *wire.Data, to proto.Address, why proto.Reason) {
	h, left := &r.held, r.patience(d)-d.Waited
	if why == proto.NotFound {
		left = max(left, lookUpHold)
	}
	switch {
	case left <= 0:
		r.drop(d, why)
	case h.count[to] >= maxHeldEach || len(h.packets) >= maxHeld && !r.makeRoom(to):
		r.drop(d, proto.HoldFull)
	default:
		if len(h.packets) == 0 {
			h.reviewAt = r.now.Add(reviewGap)
		}
		h.packets = append(h.packets, heldPacket{owned(d), to, why, r.now, r.now.Add(left)})
		h.count[to]++
	}
	r.seek(to, d)
}

// makeRoom drops the oldest packet of a destination that has more than its share, if to has less.
func (r *router) makeRoom(to proto.Address) bool {
	h := &r.held
	share := maxHeld / (len(h.count) + 1)
	if h.count[to] >= share {
		return false
	}
	i := slices.IndexFunc(h.packets, func(p heldPacket) bool { return h.count[p.to] > share })
	if i < 0 {
		return false
	}
	r.drop(&h.packets[i].Data, proto.HoldFull)
	h.count[h.packets[i].to]--
	h.packets = slices.Delete(h.packets, i, i+1)
	return true
}

// owned is a copy of d that shares no bytes with the frame that d came in.
func owned(d *wire.Data) wire.Data {
	c := *d
	c.Payload, c.Unknown = slices.Clone(d.Payload), slices.Clone(d.Unknown)
	return c
}

// wake has the held packets reviewed soon, because there is news. A new neighbour may
// also have joined us to nodes that the last search did not reach.
func (r *router) wake(newNeighbor bool) {
	h := &r.held
	h.reviewAt = min(h.reviewAt, h.reviewedAt.Add(reviewRest*time.Duration(len(h.packets))))
	if newNeighbor {
		r.directory.metAt = r.now
	}
}

// reviewHeld sends on the packets that now have a way, in their order, and drops those that are out of time.
func (r *router) reviewHeld() {
	h := &r.held
	if r.now < h.deadline() {
		return
	}
	packets := h.packets
	h.packets, h.spare = h.spare[:0], packets
	clear(h.count)
	for i := range packets {
		p := &packets[i]
		d := p.Data
		age(&d, r.now.Sub(p.since))
		switch {
		case r.release(&d, p):
		case r.now >= p.until:
			r.drop(&d, p.why)
		default:
			h.packets = append(h.packets, *p)
			h.count[p.to]++
			r.seek(p.to, &d)
		}
	}
	clear(packets)
	h.reviewedAt, h.reviewAt = r.now, r.now.Add(reviewGap)
}

// release sends d, which is p as of now, if things have changed in its favour.
func (r *router) release(d *wire.Data, p *heldPacket) bool {
	if p.why == proto.NotFound {
		if !r.aim(d, p.to) {
			return false
		}
		r.forward(d, 0)
		return true
	}
	r.retarget(d)
	if r.followTrail(d) {
		return true
	}
	c := r.choose(d, 0)
	hop, ok := r.greedy(&c, handOverShare*r.reach.metres)
	if !ok || hop != d.Destination && r.now.Sub(p.since) < reviewGap {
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

func (r *router) abandonHeld() {
	for i := range r.held.packets {
		r.drop(&r.held.packets[i].Data, proto.Stopped)
	}
	r.held = newHeld()
}
