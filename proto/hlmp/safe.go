package hlmp

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// NoAck is why a safe message is given up that was sent again and again. It may have arrived.
const NoAck proto.Reason = "no_ack"

const (
	// An acknowledgement is awaited for ackBeats, and ackBeatsPerHop more for each hop.
	ackBeats, ackBeatsPerHop = 10, 2

	// safeTries is how many such waits a safe message gets.
	safeTries = 5

	// safeSpan is how long its target remembers it: for as long as the farthest sender may go on.
	safeSpan = safeTries * (ackBeats + ackBeatsPerHop*routed.MaxHops) * defaultInterval
)

// awaitAck sets the timers of a safe message that this node has just sent, over a path of so many hops.
func (r *router) awaitAck(p *parcel, hops int) {
	wait := time.Duration(ackBeats+ackBeatsPerHop*hops) * r.beat
	if p.notBefore = r.now.Add(wait); p.giveUpAt == 0 {
		p.giveUpAt = r.now.Add(safeTries * wait)
	}
}

// acknowledge answers a safe message, and reports whether it is new. A copy is answered too, since
// what was lost may have been the last answer.
func (r *router) acknowledge(m *message) (isNew bool) {
	id := m.id
	r.originate(&parcel{message: r.newMessage(unicast, kindAck, id[:]), to: proto.Address{ID: m.sender.node()}})
	_, seen := r.parcels.safe.Get(id)
	r.parcels.safe.Put(r.now, id, struct{}{})
	return !seen
}

func (r *router) receiveAck(ack *message) {
	all := &r.parcels
	i := slices.IndexFunc(all.waiting, func(p parcel) bool {
		return p.receipt != 0 && p.id == uuid(ack.body) && p.to.ID == ack.sender.node()
	})
	if i >= 0 {
		r.confirm(&all.waiting[i], ack.sender.node())
		all.waiting = slices.Delete(all.waiting, i, i+1)
	}
}

func (r *router) confirm(p *parcel, by proto.ID) {
	if p.receipt != 0 {
		r.out.Notify(proto.Event{Kind: proto.Confirmed, Node: by, Receipt: p.receipt})
	}
}
