package hlmp

import (
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

const (
	// floodJitter keeps the neighbours of one sender from relaying all at once.
	floodJitter = 10 * time.Millisecond

	maxWaitingFloods = 256

	// A message's ID is remembered for seenSpan, unless maxSeen others follow it.
	maxSeen  = 8192
	seenSpan = 30 * time.Second
)

// floods holds the Message ID List, the floods that wait out their jitter, and the rate limits. Known
// users have a limit of their own, which unknown users and applications cannot use up.
type floods struct {
	seen    bounded.Memory[uuid, struct{}]
	waiting proto.Output
	dueAt   proto.Time

	users, unknownUsers, ownData, relayedData bounded.Bucket
}

func newFloods() floods {
	return floods{
		seen: bounded.NewMemory[uuid, struct{}](maxSeen, seenSpan), dueAt: proto.Never,
		users:        bounded.Bucket{PerSecond: 4 * maxUsers, Burst: 4 * maxUsers},
		unknownUsers: bounded.Bucket{PerSecond: 50, Burst: maxUsers},
		ownData:      bounded.Bucket{PerSecond: 100, Burst: 200},
		relayedData:  bounded.Bucket{PerSecond: 400, Burst: 800},
	}
}

// beacons is the timing of this node's I'm Alive messages.
type beacons struct{ sentAt, dueAt proto.Time }

// announce schedules the next I'm Alive for at most that long after the last.
func (r *router) announce(within time.Duration) {
	if at := max(r.now, r.beacons.sentAt.Add(within)); at < r.beacons.dueAt {
		r.beacons.dueAt = min(r.beacons.dueAt, at.Add(r.jitter(r.timeUnit/20)))
	}
}

func (r *router) sendAlive() {
	if r.now < r.beacons.dueAt {
		return
	}
	r.beacons = beacons{r.now, r.now.Add(r.self.interval - r.timeUnit/20 + r.jitter(r.timeUnit/10))}
	r.self.arcs = r.self.arcs[:0]
	for _, u := range r.users.all {
		if u.link.listed {
			r.self.arcs = append(r.self.arcs, u.id)
		}
	}
	body := r.self.append(r.body[:0], r.name, func(id proto.ID) uuid { return r.users.byID[id].end.uuid })
	m := r.newMessage(multicast, kindAlive, body)
	r.flood(&m)
}

// flood sends this node's message to every node (Algorithm 1).
func (r *router) flood(m *message) {
	if m.isData() && !r.floods.ownData.Take(r.now) {
		r.out.Drop(proto.RateLimit, m.body)
		return
	}
	r.out.Transmit(r.frameOf(proto.Broadcast, *m))
}

// receiveFlood takes a message for every node, once, and passes it on (Algorithm 2).
func (r *router) receiveFlood(m *message, from proto.ID) error {
	f, sender := &r.floods, m.sender.node()
	if _, seen := f.seen.Get(m.id); seen || sender == r.cfg.ID {
		if m.isData() {
			return proto.Duplicate
		}
		return nil // every neighbour repeats every I'm Alive, and that is no loss
	}
	limit := &f.relayedData
	if !m.isData() {
		if limit = &f.users; r.users.byID[sender] == nil {
			limit = &f.unknownUsers
		}
		if err := r.receiveAlive(m, m.jumps == 1 && from == sender); err != nil {
			return err
		}
	} else {
		r.checkSender(m)
		r.out.Deliver(m.packet(proto.Broadcast))
	}
	f.seen.Put(r.now, m.id, struct{}{})
	switch {
	case m.jumps == routed.MaxHops:
		return proto.HopLimit
	case len(f.waiting.Frames) == maxWaitingFloods:
		return proto.QueueFull
	case !limit.Take(r.now):
		return proto.RateLimit
	case len(f.waiting.Frames) == 0:
		f.dueAt = r.now.Add(r.jitter(floodJitter))
	}
	f.waiting.Transmit(r.frameOf(proto.Broadcast, *m))
	return nil
}

func (r *router) relayFloods() {
	f := &r.floods
	if r.now < f.dueAt {
		return
	}
	for _, frame := range f.waiting.Frames {
		r.out.Transmit(frame)
	}
	f.waiting.Reset()
	f.dueAt = proto.Never
}

func (r *router) abandonFloods() {
	f := &r.floods
	for _, frame := range f.waiting.Frames {
		if frame.Data {
			r.out.DropPacket(proto.Stopped, frame.Handle, frame.Payload)
		}
	}
	f.waiting.Reset()
	f.dueAt = proto.Never
}
