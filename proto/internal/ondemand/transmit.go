package ondemand

import (
	"bytes"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

const (
	// relayJitter keeps the neighbours of one sender from relaying its broadcast all at once.
	relayJitter = 10 * time.Millisecond

	maxDelayed = 256
)

type delayedFrame struct {
	proto.Frame
	at proto.Time
}

// Transmit sends m to a neighbour, or to all of them.
func (n *Node) Transmit(to proto.ID, m *Message) { n.emit(n.encode(to, m)) }

// BroadcastSoon relays m to all neighbours, after a random wait.
func (n *Node) BroadcastSoon(m *Message) { n.emitSoon(n.encode(proto.Broadcast, m)) }

// encode returns a frame that is good until the next call.
func (n *Node) encode(to proto.ID, m *Message) proto.Frame {
	b := routed.Begin(n.frame[:], TypeMessage, to, n.Config.ID)
	return proto.Frame{To: to, Class: proto.Control, Bytes: routed.End(m.Append(b, to, n.Config.ID))}
}

func (n *Node) emit(f proto.Frame) {
	if f.To == proto.Broadcast {
		n.postponeHello()
	} else {
		f.Watch = n.Config.LinkAcks
	}
	n.Out.Transmit(f)
}

// Jitter is a random time from zero up to limit.
func (n *Node) Jitter(limit time.Duration) time.Duration {
	return time.Duration(n.Config.Rand.Float64() * float64(limit))
}

// emitSoon sends a broadcast after a random wait.
func (n *Node) emitSoon(f proto.Frame) {
	if len(n.delayed) == maxDelayed {
		n.Out.DropPacket(proto.RateLimit, f.Handle, f.Payload)
		return
	}
	f.Bytes, f.Payload = bytes.Clone(f.Bytes), bytes.Clone(f.Payload)
	n.delayed = append(n.delayed, delayedFrame{f, n.Now.Add(n.Jitter(relayJitter))})
}

// delayedDeadline is that of the first frame, since they leave in the order in which they came.
func (n *Node) delayedDeadline() proto.Time {
	if len(n.delayed) == 0 {
		return proto.Never
	}
	return n.delayed[0].at
}

func (n *Node) sendDelayed() {
	due := 0
	for ; due < len(n.delayed) && n.delayed[due].at <= n.Now; due++ {
		n.emit(n.delayed[due].Frame)
	}
	n.delayed = slices.Delete(n.delayed, 0, due)
}
