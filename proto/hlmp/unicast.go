package hlmp

import (
	"bytes"
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

const (
	maxParcels = 512

	// maxFailures is how often this node's links may fail to carry one message.
	maxFailures = 32

	// briefHold, in beats, is how long it may take to hear of a user. Only a regular packet for a
	// known user waits longer.
	briefHold = 3
)

// A parcel is a unicast message in this node's hands.
type parcel struct {
	message
	to        proto.Address
	notBefore proto.Time
	since     proto.Time // when it came

	// Of this node's own safe messages.
	receipt  uint64
	giveUpAt proto.Time // zero until it has been sent
}

// parcels is those that wait, for a path or for an acknowledgement, and the IDs of those that have passed.
type parcels struct {
	waiting []parcel
	dueAt   proto.Time
	visits  bounded.Memory[uuid, visit]
	safe    bounded.Memory[uuid, struct{}] // delivered here; apart, so that other traffic cannot push one out
}

func newParcels() parcels {
	return parcels{
		dueAt:  proto.Never,
		visits: bounded.NewMemory[uuid, visit](maxSeen, seenSpan),
		safe:   bounded.NewMemory[uuid, struct{}](maxSeen, safeSpan),
	}
}

// A visit is the last time that a message was here.
type visit struct {
	at              proto.Time
	jumps, failures uint8
}

// lastVisit takes a safe message that its sender must have sent again for a new one.
func (r *router) lastVisit(m *message) (v visit, ok bool) {
	if v, ok = r.parcels.visits.Get(m.id); m.meta == safeUnicast && r.now.Sub(v.at) > ackBeats/2*r.beat {
		return visit{}, false
	}
	return v, ok
}

func (r *router) noteVisit(m *message, failures uint8) {
	r.parcels.visits.Put(r.now, m.id, visit{r.now, uint8(m.jumps), failures})
}

func (r *router) originate(p *parcel) {
	if p.receipt != 0 {
		if p.meta = safeUnicast; len(r.parcels.waiting) == maxParcels { // it could not wait for its acknowledgement
			r.giveUp(p, proto.HoldFull)
			return
		}
	}
	r.noteVisit(&p.message, 0)
	r.forward(p)
}

// receiveUnicast delivers a message or passes it on (Algorithm 5).
func (r *router) receiveUnicast(m *message) error {
	r.traffic.count++
	p := parcel{message: *m, to: proto.Address{ID: m.target.node()}}
	if p.to.ID == r.cfg.ID {
		return r.arrive(m)
	}
	last, again := r.lastVisit(m)
	switch {
	case again && m.jumps <= uint32(last.jumps): // it has not come round from here, so it is a spare copy
		return proto.Duplicate
	case m.jumps == routed.MaxHops:
		r.giveUp(&p, proto.HopLimit)
		return nil
	case again: // nodes disagree about the graph, and will soon have told each other
		p.notBefore = r.now.Add(r.beat / 4)
	}
	r.noteVisit(m, last.failures)
	r.forward(&p)
	return nil
}

func (r *router) arrive(m *message) error {
	_, again := r.lastVisit(m)
	switch {
	case !m.isData():
		r.receiveAck(m)
		return nil
	case m.meta == safeUnicast:
		again = !r.acknowledge(m)
	default:
		r.noteVisit(m, 0)
	}
	if again {
		return proto.Duplicate
	}
	r.out.Deliver(m.packet(r.cfg.ID))
	return nil
}

// reroute takes back a message that its next hop may not have got.
func (r *router) reroute(m *message) {
	p := parcel{message: *m, to: proto.Address{ID: m.target.node()}}
	last, _ := r.lastVisit(m)
	if last.failures == maxFailures {
		r.giveUp(&p, proto.LinkFailed)
		return
	}
	r.noteVisit(m, last.failures+1)
	r.forward(&p)
}

// forward sends p on its way, or has it wait.
func (r *router) forward(p *parcel) {
	p.since = r.now
	switch at, waits := r.try(p); {
	case !waits:
	case len(r.parcels.waiting) == maxParcels:
		r.giveUp(p, proto.HoldFull)
	default:
		kept := *p
		kept.body = bytes.Clone(p.body)
		r.parcels.waiting, r.parcels.dueAt = append(r.parcels.waiting, kept), min(r.parcels.dueAt, at)
	}
}

// try sends p if it can, and gives it up if it must (Algorithms 4 and 6). If p is still to wait,
// try says until when, though a change in the graph ends any wait.
func (r *router) try(p *parcel) (until proto.Time, waits bool) {
	u := r.find(p.to, p.service())
	limit, why := r.patience(p, u)
	switch reachable := u != nil && u.path.via != 0; {
	case r.now >= limit && (!reachable || p.giveUpAt != 0):
		r.giveUp(p, why)
		return 0, false
	case !reachable:
		return limit, true
	case r.now >= p.notBefore:
		p.to, p.target = proto.Address{ID: u.id}, u.end
		r.out.Transmit(r.frameOf(u.path.via, p.message))
		if p.receipt == 0 {
			return 0, false
		}
		r.awaitAck(p, u.path.hops)
	}
	if p.giveUpAt != 0 {
		return min(p.notBefore, p.giveUpAt), true
	}
	return p.notBefore, true
}

// patience is how long p may wait for the user u, which is nil if unknown, and what then becomes of it.
func (r *router) patience(p *parcel, u *user) (proto.Time, proto.Reason) {
	brief := min(briefHold*r.beat, r.cfg.Hold)
	switch {
	case p.giveUpAt != 0 && u == nil:
		return r.now, proto.Unreachable // it has left
	case p.giveUpAt != 0:
		return p.giveUpAt, NoAck
	case u == nil:
		return p.since.Add(brief), proto.NotFound
	case p.class() != proto.Regular:
		return p.since.Add(brief), proto.Unreachable
	}
	return p.since.Add(r.cfg.Hold), proto.Unreachable
}

func (r *router) reviewParcels() {
	all := &r.parcels
	if r.now < all.dueAt {
		return
	}
	all.dueAt = proto.Never
	kept := 0
	for i := range all.waiting {
		if at, waits := r.try(&all.waiting[i]); waits {
			all.waiting[kept], all.dueAt = all.waiting[i], min(all.dueAt, at)
			kept++
		}
	}
	all.waiting = slices.Delete(all.waiting, kept, len(all.waiting))
}

func (r *router) abandonParcels() {
	for i := range r.parcels.waiting {
		r.giveUp(&r.parcels.waiting[i], proto.Stopped)
	}
	r.parcels.waiting, r.parcels.dueAt = nil, proto.Never
}

// giveUp drops p, with the paper's warning if its sender is here and waits for one.
func (r *router) giveUp(p *parcel, why proto.Reason) {
	r.out.DropPacket(why, p.handle(), p.payload())
	if p.receipt != 0 {
		r.out.Notify(proto.Event{Kind: proto.Unconfirmed, Node: p.to.ID, Receipt: p.receipt, Reason: why})
	}
}
