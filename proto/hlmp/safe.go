package hlmp

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// NoAck is the reason for giving up a safe message after all its retries. The message may have arrived.
const NoAck proto.Reason = "no_ack"

const (
	// An acknowledgement is awaited for ackUnits time units, and ackUnitsPerHop more for each hop.
	ackUnits, ackUnitsPerHop = 10, 2

	// safeTries is how many such waits a safe message gets.
	safeTries = 5

	// safeSpan is how long its target remembers it: for as long as the farthest sender may go on.
	safeSpan = safeTries * (ackUnits + ackUnitsPerHop*routed.MaxHops) * defaultInterval
)

// awaitAck sets the timers of a safe message that this node has just sent, over a path of so many hops.
func (r *router) awaitAck(p *pending, hops int) {
	wait := time.Duration(ackUnits+ackUnitsPerHop*hops) * r.timeUnit
	if p.notBefore = r.now.Add(wait); p.giveUpAt == 0 {
		p.giveUpAt = r.now.Add(safeTries * wait)
	}
}

// acknowledge answers a safe message, and reports whether it is new. A copy is answered too, since
// what was lost may have been the last answer.
func (r *router) acknowledge(m *message) (isNew bool) {
	id := m.id
	r.originate(&pending{message: r.newMessage(unicast, kindAck, id[:]), to: proto.Address{ID: m.sender.node()}})
	_, seen := r.unicasts.safe.Get(id)
	r.unicasts.safe.Put(r.now, id, struct{}{})
	return !seen
}

func (r *router) receiveAck(ack *message) {
	all := &r.unicasts
	i := slices.IndexFunc(all.waiting, func(p pending) bool {
		return p.receipt != 0 && p.id == uuid(ack.body) && p.to.ID == ack.sender.node()
	})
	if i >= 0 {
		r.confirm(&all.waiting[i], ack.sender.node())
		all.waiting = slices.Delete(all.waiting, i, i+1)
	}
}

func (r *router) confirm(p *pending, by proto.ID) {
	if p.receipt != 0 {
		r.out.Notify(proto.Event{Kind: proto.Confirmed, Node: by, Receipt: p.receipt})
	}
}
