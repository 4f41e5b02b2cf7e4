package hlmp

import (
	"bytes"
	"slices"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

const (
	maxPending = 512

	// maxFailures is how often this node's links may fail to carry one message.
	maxFailures = 32

	// shortHoldUnits is how many time units a message waits for news of a user. Only a regular packet for
	// a known user waits longer.
	shortHoldUnits = 3
)

// A pending is a unicast message that this node has yet to send, or to see acknowledged.
type pending struct {
	message
	to        proto.Address
	notBefore proto.Time
	since     proto.Time // when it came

	// Of this node's own safe messages.
	receipt  uint64
	giveUpAt proto.Time // zero until it has been sent
}

// unicasts holds the messages that wait for a path or an acknowledgement, and the IDs of those seen before.
type unicasts struct {
	waiting []pending
	dueAt   proto.Time
	visits  bounded.Memory[uuid, visit]
	safe    bounded.Memory[uuid, struct{}] // safe messages delivered here; kept apart, so that other traffic cannot evict them
}

func newUnicasts() unicasts {
	return unicasts{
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

// lastVisit returns when m was last here. A safe message counts as new once its sender must have resent it.
func (r *router) lastVisit(m *message) (v visit, ok bool) {
	if v, ok = r.unicasts.visits.Get(m.id); m.meta == safeUnicast && r.now.Sub(v.at) > ackUnits/2*r.timeUnit {
		return visit{}, false
	}
	return v, ok
}

func (r *router) noteVisit(m *message, failures uint8) {
	r.unicasts.visits.Put(r.now, m.id, visit{r.now, uint8(m.jumps), failures})
}

func (r *router) originate(p *pending) {
	if p.receipt != 0 {
		if p.meta = safeUnicast; len(r.unicasts.waiting) == maxPending { // it could not wait for its acknowledgement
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
	p := pending{message: *m, to: proto.Address{ID: m.target.node()}}
	if p.to.ID == r.cfg.ID {
		return r.arrive(m)
	}
	last, again := r.lastVisit(m)
	switch {
	case again && m.jumps <= uint32(last.jumps): // it has not looped back, so it is a duplicate
		return proto.Duplicate
	case m.jumps == routed.MaxHops:
		r.giveUp(&p, proto.HopLimit)
		return nil
	case again: // nodes disagree about the graph, and will soon have told each other
		p.notBefore = r.now.Add(r.timeUnit / 4)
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
	p := pending{message: *m, to: proto.Address{ID: m.target.node()}}
	last, _ := r.lastVisit(m)
	if last.failures == maxFailures {
		r.giveUp(&p, proto.LinkFailed)
		return
	}
	r.noteVisit(m, last.failures+1)
	r.forward(&p)
}

// forward sends p on its way, or has it wait.
func (r *router) forward(p *pending) {
	p.since = r.now
	switch at, waits := r.try(p); {
	case !waits:
	case len(r.unicasts.waiting) == maxPending:
		r.giveUp(p, proto.HoldFull)
	default:
		kept := *p
		kept.body = bytes.Clone(p.body)
		r.unicasts.waiting, r.unicasts.dueAt = append(r.unicasts.waiting, kept), min(r.unicasts.dueAt, at)
	}
}

// try sends p if it can, and gives it up if it must (Algorithms 4 and 6). If p is still to wait,
// try says until when, though a change in the graph ends any wait.
func (r *router) try(p *pending) (until proto.Time, waits bool) {
	u := r.find(p.to, p.service())
	limit, why := r.waitLimit(p, u)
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

// waitLimit is how long p may wait for the user u, which is nil if unknown, and what then becomes of it.
func (r *router) waitLimit(p *pending, u *user) (proto.Time, proto.Reason) {
	brief := min(shortHoldUnits*r.timeUnit, r.cfg.Hold)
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

func (r *router) retryUnicasts() {
	all := &r.unicasts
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

func (r *router) abandonUnicasts() {
	for i := range r.unicasts.waiting {
		r.giveUp(&r.unicasts.waiting[i], proto.Stopped)
	}
	r.unicasts.waiting, r.unicasts.dueAt = nil, proto.Never
}

// giveUp drops p, with the paper's warning if its sender is here and waits for one.
func (r *router) giveUp(p *pending, why proto.Reason) {
	if why == proto.NotFound || why == proto.Unreachable {
		r.out.GiveUp(why, p.handle(), p.service(), p.payload())
	} else {
		r.out.DropPacket(why, p.handle(), p.payload())
	}
	if p.receipt != 0 {
		r.out.Notify(proto.Event{Kind: proto.Unconfirmed, Node: p.to.ID, Receipt: p.receipt, Reason: why})
	}
}
