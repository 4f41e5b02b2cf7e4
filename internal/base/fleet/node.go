// Package fleet changes a mesh's key by one order from its operator, and leaves out the nodes that are lost.
// A Roster makes the change, each Node passes it on and moves to its key, and a RollCall finds out who has.
// It does no I/O. docs/reference/fleet.md has the design and the threat model.
package fleet

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// After it has installed a change, a node seals with the new key from switchTime on, and refuses older keys
// from retireTime on. So neighbours lose no frame if they install it within switchTime of each other.
const (
	switchTime = 3 * time.Second
	retireTime = 2 * switchTime
)

// Config is what a Node is made of.
type Config struct {
	Seal  seal.Config // its Keys are not used
	State State       // checked
	Rand  *rand.Rand

	// Store is given each new State. It must not wait. The host calls Stored once the State is on the disk.
	Store func(State)
}

// A Node is a sealed router whose keys follow the operator's changes.
type Node struct {
	*seal.Router
	id     proto.ID
	random *rand.Rand
	store  func(State)

	state  State
	stored uint32     // the number of the change that is on the disk
	keys   []timedKey // oldest first
	stepAt proto.Time // when the keys next change, or Never

	spread
	answer pendingAnswer
}

type timedKey struct {
	seal.Key
	installed proto.Time
}

// New wraps inner, which from then on must be called only through the result.
func New(inner proto.Router, c Config) (*Node, error) {
	key := seal.Key(c.State.Key)
	c.Seal.Keys = []seal.Key{key}
	sealed, err := seal.New(inner, c.Seal)
	if err != nil {
		return nil, err
	}
	n := &Node{
		Router: sealed, id: c.Seal.ID, random: c.Rand, store: c.Store,
		state: c.State, keys: []timedKey{{Key: key}}, stepAt: proto.Never,
		spread: spread{collected: map[uint32]*collection{}, pieceAt: proto.Never}, answer: pendingAnswer{at: proto.Never},
	}
	n.shuffleTurns()
	return n, nil
}

// Stored tells the node that the State with a change is on the disk. It does not assume so even of its first State.
func (n *Node) Stored(number uint32) { n.stored = number }

// Send takes the operator's messages to this node, and passes all else to the router.
func (n *Node) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	if p.To.ID == n.id || p.To.ID == proto.Broadcast {
		if n.takeMessage(now, n.id, &p, out) && p.To.ID == n.id {
			out.Accepted = proto.Handle{}
			return
		}
	}
	n.Router.Send(now, p, out)
}

// Receive takes the fleet's frames and the operator's messages, and passes all else on.
func (n *Node) Receive(now proto.Time, from proto.ID, frame []byte, out *proto.Output) {
	if isFleetFrame(frame) {
		drop(out, n.takeFrame(now, frame))
		return
	}
	first := len(out.Packets)
	n.Router.Receive(now, from, frame, out)
	for i := len(out.Packets) - 1; i >= first; i-- {
		if p := &out.Packets[i]; n.takeMessage(now, p.Source, p, out) {
			out.Packets = slices.Delete(out.Packets, i, i+1)
		}
	}
}

// takeMessage reports whether a packet is one of the operator's messages, and if so acts on it.
func (n *Node) takeMessage(now proto.Time, from proto.ID, p *proto.Packet, out *proto.Output) bool {
	switch {
	case p.Service != proto.Message || p.Port != Port:
		return false
	case isFleetFrame(p.Payload):
		drop(out, n.takeFrame(now, p.Payload))
	case isQuestion(p.Payload):
		drop(out, n.takeQuestion(now, from, p))
	default:
		return false
	}
	return true
}

func drop(out *proto.Output, err error) {
	if err != nil {
		out.Drop(routed.ReasonOf(err), nil)
	}
}

// Tick does whatever has come due.
func (n *Node) Tick(now proto.Time, out *proto.Output) {
	if n.stepAt <= now {
		n.stepKeys(now)
	}
	n.Router.Tick(now, out)
	if n.summaryAt <= now {
		n.sendSummary(now, out)
	}
	if n.pieceAt <= now {
		n.sendPiece(now, out)
	}
	if n.answer.at <= now {
		n.sendAnswer(now, out)
	}
}

// Deadline is when Tick is next needed.
func (n *Node) Deadline() proto.Time {
	return min(n.Router.Deadline(), n.stepAt, n.summaryAt, n.pieceAt, n.answer.at)
}

// install takes a whole change that is newer than the node's own. A node that is left out keeps
// the change too, so that it stops asking for it.
func (n *Node) install(now proto.Time, c Change) {
	n.state.Change = c
	if key, ok := n.state.open(c); ok {
		n.state.Key, n.state.KeyNumber = key[:], c.Number
		n.keys = append(n.keys, timedKey{key, now})
		n.stepKeys(now)
	}
	n.store(n.state)
}

// stepKeys gives the seal the keys that are good now. Each key ends retireTime after the next came, whatever comes later.
func (n *Node) stepKeys(now proto.Time) {
	for len(n.keys) > seal.MaxKeys || len(n.keys) > 1 && n.keys[1].installed.Add(retireTime) <= now {
		n.keys = slices.Delete(n.keys, 0, 1)
	}
	n.stepAt = proto.Never
	keys := []seal.Key{n.keys[0].Key}
	for _, k := range n.keys[1:] {
		if at := k.installed.Add(switchTime); at > now {
			keys, n.stepAt = append(keys, k.Key), min(n.stepAt, at)
		} else {
			keys, n.stepAt = slices.Insert(keys, 0, k.Key), min(n.stepAt, k.installed.Add(retireTime))
		}
	}
	_ = n.SetKeys(keys) // it refuses only too many, or none
}

// changing is how much longer the node accepts a key other than its newest.
func (n *Node) changing(now proto.Time) time.Duration {
	if len(n.keys) == 1 {
		return 0
	}
	return max(n.keys[len(n.keys)-1].installed.Add(retireTime).Sub(now), time.Millisecond)
}

// after returns a random time that is on average gap after now, and at least half of that.
func (n *Node) after(now proto.Time, gap time.Duration) proto.Time {
	return now.Add(gap/2 + time.Duration(n.random.Int64N(int64(gap))))
}
