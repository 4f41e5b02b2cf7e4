package fleet

import (
	"bytes"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// The mean gaps between a node's summaries.
const (
	idleGap     = 4 * time.Second
	changingGap = 400 * time.Millisecond
	behindGap   = 150 * time.Millisecond // for behindTime after it has heard of a newer change
	behindTime  = time.Second
)

const (
	// A request lapses unless it is repeated. That, and no frame, is what stops the other nodes that heard it.
	requestTime = 150 * time.Millisecond

	// Pieces are on average pieceGap apart. After a burst, which each change renews, they are sustainedGap apart.
	pieceGap     = 25 * time.Millisecond
	sustainedGap = 500 * time.Millisecond
	pieceBurst   = 256

	// maxCollections changes may be incomplete at once, in up to 82 kB each.
	maxCollections = 16
)

// spread is a node's part in passing changes on. Anyone can make a summary or replay a piece,
// so nothing that the node hears may cancel or postpone what it sends.
type spread struct {
	collected   map[uint32]*collection // by number
	behindUntil proto.Time
	summaryAt   proto.Time

	wantedUntil [maxPieces]proto.Time
	turns       []int      // the index of each piece, beginning with the one that was sent longest ago
	pieceAt     proto.Time // Never while none is wanted
	paidUntil   proto.Time // when the pieces so far would have been sent at the sustained rate
}

// A collection is some verified pieces of one change.
type collection struct {
	pieces [][]byte
	have   uint64
}

// takeFrame takes a piece or a summary. Its error is a proto.Reason.
func (n *Node) takeFrame(now proto.Time, frame []byte) error {
	var h Header
	switch err := h.Parse(frame); {
	case err != nil:
		return err
	case h.Fleet != n.state.Fleet():
		return seal.WrongKey
	case h.Number > n.state.Change.Number:
		// Even a piece that the node has keeps it asking, so that its request still stands when its turn comes.
		if n.fallBehind(now); h.Type == frametype.KeyPiece {
			return n.takePiece(now, h.Number, frame[:pieceSize])
		}
	case h.Number < n.state.Change.Number && h.Type == frametype.KeySummary:
		n.takeRequest(now, parseSummary(frame))
	}
	return nil
}

// takePiece keeps a piece of a newer change, if it is genuine. Further copies are expected, and not counted as drops.
func (n *Node) takePiece(now proto.Time, number uint32, p piece) error {
	c := n.collected[number]
	switch {
	case c != nil && c.have>>p.index()&1 != 0:
		return nil
	case !p.isGenuine(n.state.Operator), c != nil && p.count() != len(c.pieces):
		return seal.Forged
	case c == nil:
		c = &collection{pieces: make([][]byte, p.count())}
		n.collected[number] = c
	}
	c.pieces[p.index()] = bytes.Clone(p)
	c.have |= 1 << p.index()
	if bits.OnesCount64(c.have) == len(c.pieces) {
		n.install(now, Change{number, c.pieces})
		n.beginOffering(now)
	} else if len(n.collected) > maxCollections {
		delete(n.collected, slices.Min(slices.Collect(maps.Keys(n.collected))))
	}
	return nil
}

// fallBehind makes the node ask for a newer change, which it does by sending summaries faster.
func (n *Node) fallBehind(now proto.Time) {
	if n.behindUntil <= now {
		n.summaryAt = min(n.summaryAt, n.after(now, behindGap))
	}
	n.behindUntil = now.Add(behindTime)
}

// beginOffering announces the change that the node has just installed.
func (n *Node) beginOffering(now proto.Time) {
	maps.DeleteFunc(n.collected, func(number uint32, _ *collection) bool { return number <= n.state.Change.Number })
	n.behindUntil, n.summaryAt = 0, min(n.summaryAt, n.after(now, pieceGap))
	n.paidUntil, n.pieceAt = 0, proto.Never
	n.shuffleTurns()
}

// shuffleTurns makes neighbours begin with different pieces.
func (n *Node) shuffleTurns() { n.turns = n.random.Perm(len(n.state.Change.Pieces)) }

func (n *Node) sendSummary(now proto.Time, out *proto.Output) {
	var s summary
	for number, c := range n.collected {
		if number > s.collecting {
			s = summary{number, c.have}
		}
	}
	broadcast(out, s.frame(Header{frametype.KeySummary, n.state.Fleet(), n.state.Change.Number}))
	gap := idleGap
	if now < n.behindUntil {
		gap = behindGap
	} else if n.changing(now) > 0 {
		gap = changingGap
	}
	n.summaryAt = n.after(now, gap)
}

// takeRequest notes the pieces that a neighbour with an older change lacks.
func (n *Node) takeRequest(now proto.Time, s summary) {
	if s.collecting != n.state.Change.Number {
		s.have = 0
	}
	if n.pieceAt == proto.Never {
		n.planPiece(now)
	}
	for i := range n.state.Change.Pieces {
		if s.have>>i&1 == 0 {
			n.wantedUntil[i] = max(now.Add(requestTime), n.pieceAt)
		}
	}
}

func (n *Node) planPiece(now proto.Time) {
	n.pieceAt = max(n.after(now, pieceGap), n.paidUntil.Add(-pieceBurst*sustainedGap))
}

// sendPiece sends the wanted piece that was sent longest ago. A piece keeps its turn while it
// is not wanted, so false requests cannot starve a true one, however they are timed.
func (n *Node) sendPiece(now proto.Time, out *proto.Output) {
	turn := slices.IndexFunc(n.turns, func(i int) bool { return n.wantedUntil[i] >= n.pieceAt })
	if turn < 0 {
		n.pieceAt = proto.Never
		return
	}
	i := n.turns[turn]
	broadcast(out, n.state.Change.Pieces[i])
	n.turns = append(slices.Delete(n.turns, turn, turn+1), i)
	n.wantedUntil[i], n.paidUntil = 0, max(n.paidUntil, now).Add(sustainedGap)
	n.planPiece(now)
}

func broadcast(out *proto.Output, frame []byte) {
	out.Transmit(proto.Frame{To: proto.Broadcast, Class: proto.Control, Path: proto.AllLinks, Bytes: frame})
}
