package ondemand

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	maxLinks = 1024

	// A reply that asks for an acknowledgement is sent this often, this far apart, before its
	// next hop is blacklisted. The RFC's single try of 50 ms shuts out a good link for one lost frame.
	replyTries = 4
	replyWait  = 100 * time.Millisecond

	// MaxHelloLifetime is the most that a neighbour's hello is believed for.
	MaxHelloLifetime = 10 * time.Minute
)

// links is what the node knows of its neighbours (§6.8 to §6.10).
type links struct {
	byID    map[proto.ID]*link
	all     []*link
	cursor  int     // where the search for a free entry goes on
	watched []*link // those with a timer

	helloAt, helloUntil proto.Time
}

type link struct {
	id               proto.ID
	heardAt          proto.Time
	timeout          time.Duration // how long it may be silent while we send it packets
	blacklistedUntil proto.Time
	watched          bool

	silentAt proto.Time // when it has been silent for too long, or Never

	reply   []byte // the latest that it has yet to acknowledge
	tries   int
	replyAt proto.Time // when to try again, or Never
}

// link returns a neighbour's entry. In a full table it takes over that of one not lately heard.
func (n *Node) link(id proto.ID) *link {
	ls := &n.links
	l := ls.byID[id]
	if l != nil {
		return l
	}
	if len(ls.all) < maxLinks {
		l = new(link)
		ls.all = append(ls.all, l)
	} else {
		l = ls.quietest()
		delete(ls.byID, l.id)
	}
	*l = link{id: id, timeout: n.Params.HelloLifetime(), watched: l.watched, silentAt: proto.Never, replyAt: proto.Never}
	ls.byID[id] = l
	return l
}

func (ls *links) quietest() (quietest *link) {
	for range evictionProbes {
		ls.cursor = (ls.cursor + 1) % len(ls.all)
		if l := ls.all[ls.cursor]; quietest == nil || l.heardAt < quietest.heardAt {
			quietest = l
		}
	}
	return quietest
}

// Hear notes a frame from a neighbour, and sets how long the neighbour may now be silent.
func (n *Node) Hear(id proto.ID, timeout time.Duration) {
	n.hear(id).timeout = min(timeout, MaxHelloLifetime)
}

func (n *Node) hear(id proto.ID) *link {
	l := n.link(id)
	l.heardAt, l.silentAt = n.Now, proto.Never
	return l
}

// confirm notes that the neighbour hears us.
func (l *link) confirm() { l.blacklistedUntil, l.tries, l.replyAt = 0, 0, proto.Never }

func (ls *links) watch(l *link) {
	if !l.watched {
		l.watched, ls.watched = true, append(ls.watched, l)
	}
}

// awaitHello expects to hear from a neighbour that has been given a packet. One that was silent
// because it was idle gets most of its timeout from now.
func (n *Node) awaitHello(id proto.ID) {
	if l := n.link(id); l.silentAt == proto.Never {
		l.silentAt = max(l.heardAt.Add(l.timeout), n.Now.Add(l.timeout*3/4))
		n.links.watch(l)
	}
}

// awaitAck expects the acknowledgement of a reply (§6.8).
func (n *Node) awaitAck(f proto.Frame) {
	l := n.link(f.To)
	l.reply = append(l.reply[:0], f.Bytes...)
	if l.replyAt == proto.Never {
		l.tries, l.replyAt = 1, n.Now.Add(replyWait)
		n.links.watch(l)
	}
}

func (ls *links) deadline() proto.Time {
	deadline := proto.Never
	for _, l := range ls.watched {
		deadline = min(deadline, l.silentAt, l.replyAt)
	}
	return deadline
}

func (n *Node) checkLinks() {
	for _, l := range n.links.watched {
		switch {
		case l.silentAt <= n.Now:
			l.silentAt = proto.Never
			n.BreakLink(l.id, nil)
		case l.replyAt > n.Now:
		case l.tries < replyTries:
			l.tries, l.replyAt = l.tries+1, n.Now.Add(replyWait)
			n.emit(proto.Frame{To: l.id, Class: proto.Control, Bytes: l.reply})
		default:
			l.replyAt, l.blacklistedUntil = proto.Never, n.Now.Add(blacklistTimeout)
			n.BreakLink(l.id, nil)
		}
	}
	n.links.watched = slices.DeleteFunc(n.links.watched, func(l *link) bool {
		l.watched = min(l.silentAt, l.replyAt) != proto.Never
		return !l.watched
	})
}

func (n *Node) helloDeadline() proto.Time {
	ls := &n.links
	if n.Params.Hellos == HellosAlways || n.Params.Hellos == HellosAuto && max(n.Now, ls.helloAt) < ls.helloUntil {
		return ls.helloAt
	}
	return proto.Never
}

// postponeHello is called after any broadcast, which serves as a hello.
func (n *Node) postponeHello() { n.links.helloAt = n.Now.Add(n.HelloGap()) }

// HelloGap is the time until the next hello. It is a little short of the interval, so that
// AllowedHelloLoss of them fit in their lifetime, and random, so that neighbours drift apart.
func (n *Node) HelloGap() time.Duration {
	return n.Params.HelloInterval*19/20 - n.Jitter(n.Params.HelloInterval/10)
}

func (n *Node) sendHello() {
	if id := n.Config.ID; n.helloDeadline() <= n.Now {
		n.Transmit(proto.Broadcast, &Message{
			Kind: Reply, TTL: 1, Destination: id, DestinationSeq: n.Seq, Originator: id, Lifetime: n.Params.HelloLifetime(),
		})
	}
}

func (n *Node) receiveHello(m *Message, l *link) {
	if m.Destination != l.id || m.Hops != 0 {
		n.Out.Drop(proto.BadField, nil)
		return
	}
	n.Hear(l.id, m.Lifetime)
	if n.Now >= l.blacklistedUntil {
		n.LearnNeighbor(l.id, l.timeout)
		n.Learn(Offer{Destination: l.id, Via: l.id, Seq: m.DestinationSeq, Hops: 1, Lifetime: l.timeout})
	}
}
