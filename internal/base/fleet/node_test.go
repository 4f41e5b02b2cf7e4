package fleet

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// A Node has the seal's optional methods.
var _ interface {
	sched.Observer
	txstatus.Fallback
} = (*Node)(nil)

func (l *line) summary(number uint32, s summary) []byte {
	return s.frame(Header{frametype.KeySummary, l.nodes[0].state.Fleet(), number})
}

// The line is so long that the first node has finished before the last has heard of the change.
func TestNoFrameIsLostHoweverLongAChangeTakesToSpread(t *testing.T) {
	const nodes = 30
	l := newLine(t, nodes, 5*entriesEach)
	rounds, overlapped := 0, false
	l.each = func() {
		if l.now%proto.Time(250*time.Millisecond) == 0 {
			rounds++
			for i := range l.nodes {
				l.send(i, proto.Packet{To: proto.Address{ID: proto.Broadcast}})
			}
		}
		overlapped = overlapped || l.nodes[0].keys[0].Key == seal.Key{2} && l.nodes[nodes-1].state.KeyNumber == 1
	}
	l.rekey()
	l.pass(20 * time.Second)
	l.expectKeys(bytes.Repeat([]byte{2}, nodes)...)
	for i, h := range l.nodes[1 : nodes-1] {
		if len(h.delivered) != 2*rounds || !overlapped {
			t.Errorf("node %d got %d packets and dropped %v, want %d; the change was slow enough: %v", i+1, len(h.delivered), h.drops, 2*rounds, overlapped)
		}
	}
}

func TestARevokedNodeIsShutOutAndFallsQuiet(t *testing.T) {
	l := newLine(t, 3, 3)
	l.rekey("drone2")
	l.pass(retireTime + time.Second)
	l.expectKeys(2, 2, 1)
	if !l.reaches(0, 1) || l.reaches(2, 1) || l.reaches(1, 2) {
		t.Error("want traffic between the members, and none with the revoked node")
	}
	before := l.nodes[1].sent[frametype.KeyPiece]
	l.restart(2)
	l.pass(time.Minute)
	if got := l.nodes[1].sent[frametype.KeyPiece] - before; got > 0 {
		t.Errorf("got %d more pieces, want none: the revoked node has the change", got)
	}
}

func TestARevokedNodeCannotOpenTheEntryOfItsSuccessor(t *testing.T) {
	l := newLine(t, 2, 2)
	must(t, l.Revoke("drone1"))
	successor, err := l.Add("drone1")
	must(t, err)
	l.extend(*successor)
	l.rekey()
	l.pass(retireTime + time.Second)
	if l.expectKeys(2, 1, 2); successor.Place != l.nodes[1].disk.Place {
		t.Errorf("got the place %d, want the one that was freed", successor.Place)
	}
}

func TestANodeThatMissedChangesGetsTheNewestFromOneThatWasAddedSince(t *testing.T) {
	l := newLine(t, 1, entriesEach+1)
	for range seal.MaxKeys + 2 {
		l.next()
	}
	added, err := l.Add("late")
	must(t, err)
	l.extend(*added)
	l.pass(retireTime + time.Second)
	if l.expectKeys(seal.MaxKeys+3, seal.MaxKeys+3); !l.reaches(0, 1) || !l.reaches(1, 0) {
		t.Error("want traffic both ways")
	}
}

func TestAChangeCannotBeRolledBack(t *testing.T) {
	l := newLine(t, 1, 1)
	old := l.next()
	l.rekey()
	l.hear(0, old...)
	l.restart(0)
	l.hear(0, old...)
	l.pass(retireTime + time.Second)
	l.expectKeys(3)
}

func TestEveryBitOfAPieceIsSigned(t *testing.T) {
	l := newLine(t, 1, 1)
	genuine := l.next()[0]
	for i := range genuine {
		if i > 2*headerSize && i%50 != 0 && i != pieceSize-1 {
			continue
		}
		damaged := bytes.Clone(genuine)
		damaged[i] ^= 0x80
		l.hear(0, damaged, genuine[:i])
	}
	if h := l.nodes[0]; h.state.Change.Number != 1 || len(h.collected) > 0 || h.drops[seal.Forged] == 0 {
		t.Errorf("got change %d, %d collections and the drops %v; want nothing kept", h.state.Change.Number, len(h.collected), h.drops)
	}
}

// The revoked node reaches each member alone, 50 times a second.
func TestFalseFramesNeitherStopAChangeNorProlongTheOldKey(t *testing.T) {
	for name, frame := range map[string]func(l *line, current, later [][]byte) []byte{
		"claims of a newer change":  func(l *line, _, _ [][]byte) []byte { return l.summary(math.MaxUint32, summary{}) },
		"claims to have it all":     func(l *line, _, _ [][]byte) []byte { return l.summary(1, summary{2, math.MaxUint64}) },
		"requests for one piece":    func(l *line, _, _ [][]byte) []byte { return l.summary(1, summary{2, math.MaxUint64 - 1}) },
		"requests for every piece":  func(l *line, _, _ [][]byte) []byte { return l.summary(0, summary{}) },
		"one piece replayed":        func(_ *line, current, _ [][]byte) []byte { return current[0] },
		"a piece of a later change": func(_ *line, _, later [][]byte) []byte { return later[0] },
		"a forged piece": func(_ *line, current, _ [][]byte) []byte {
			return slices.Concat(current[1][:atEntries], current[0][atEntries:])
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, 3, 4*entriesEach)
			current := l.next("drone3")
			later := l.next()
			l.each = func() {
				for i := range l.nodes {
					if l.now%proto.Time(4*step) == 0 {
						l.hear(i, frame(l, current, later))
					}
				}
			}
			l.pass(time.Second)
			l.hear(0, current...)
			l.pass(retireTime + 2*time.Second)
			l.expectKeys(2, 2, 2)
		})
	}
}

func TestFalseFramesProvokeOnlyALimitedRateWhichStillServesANeighbor(t *testing.T) {
	const span = time.Minute
	l := newLine(t, 2, 100)
	l.nodes[1].off = true
	l.rekey()
	l.each = func() { l.hear(0, l.summary(1, summary{2, 0b1111000}), l.summary(9, summary{})) }
	l.pass(span)
	sent := l.nodes[0].sent
	if got, most := sent[frametype.KeyPiece], pieceBurst+int(span/sustainedGap)+1; got > most {
		t.Errorf("got %d pieces, want at most %d", got, most)
	}
	if got, most := sent[frametype.KeySummary], int(span/behindGap)*11/10; got > most {
		t.Errorf("got %d summaries, want at most %d", got, most)
	}
	l.restart(1)
	l.pass(retireTime + 10*sustainedGap)
	l.expectKeys(2, 2)
}

// A neighbour lacks only the last piece. The revoked node asks for all the others while that request stands,
// and for the first as soon as it lapses.
func TestWellTimedFalseRequestsCannotStarveATrueOne(t *testing.T) {
	const pieces, last = 32, 1 << 31
	for name, c := range map[string]struct{ burstUsed, gap time.Duration }{
		"during the burst": {0, pieceGap},
		"after the burst":  {pieceBurst * sustainedGap, sustainedGap},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, 2, 2)
			l.Members[0].Place = pieces*entriesEach - 1
			change, server := l.next(), l.nodes[0]
			l.hear(0, change...)
			l.hear(1, change[:pieces-1]...)
			server.paidUntil = l.now.Add(c.burstUsed)
			slices.Sort(server.turns)
			l.each = func() {
				want := uint64(last - 1)
				if server.wantedUntil[pieces-1] < server.pieceAt {
					want = 1
				}
				l.hear(0, l.summary(1, summary{2, ^want}))
			}
			if l.pass(pieces*c.gap + time.Second); l.nodes[1].state.KeyNumber != 2 {
				t.Error("the neighbour lacks the change after every piece has had its turn")
			}
		})
	}
}

func TestIncompleteChangesAreLimited(t *testing.T) {
	l := newLine(t, 1, entriesEach+1)
	for range maxCollections + 3 {
		l.hear(0, l.next()[0])
	}
	if got := len(l.nodes[0].collected); got != maxCollections {
		t.Errorf("got %d collections, want %d", got, maxCollections)
	}
	if l.hear(0, l.Change.Pieces[1]); l.nodes[0].state.KeyNumber != l.Change.Number {
		t.Errorf("got key number %d, want the newest", l.nodes[0].state.KeyNumber)
	}
}

func TestLaterChangesDoNotProlongAKey(t *testing.T) {
	l := newLine(t, 1, 1)
	for range 2 * seal.MaxKeys {
		l.rekey()
		l.pass(retireTime/4 + step)
		if got := l.nodes[0].Status(l.now).Keys; len(got) > 4 {
			t.Fatalf("got the keys %v, want at most four", got)
		}
	}
	for range 2 * seal.MaxKeys { // more at once than the seal holds
		l.rekey()
	}
	l.pass(retireTime + step)
	l.expectKeys(byte(l.Change.Number))
}

func TestARelayThatRestartsAtAnyTimeEndsWithTheNewKey(t *testing.T) {
	for _, stored := range []bool{true, false} {
		for at := 100 * time.Millisecond; at < 2*retireTime; at *= 2 {
			l := newLine(t, 3, entriesEach+1)
			before := l.nodes[1].disk
			l.rekey()
			if l.pass(at); !stored {
				l.nodes[1].disk = before
			}
			l.restart(1)
			l.pass(retireTime + 2*time.Second)
			if l.expectKeys(2, 2, 2); !l.reaches(0, 1) || !l.reaches(1, 2) {
				t.Errorf("after a restart at %v: want traffic", at)
			}
		}
	}
}

func TestOtherMessagesToThePortReachItsListener(t *testing.T) {
	l := newLine(t, 2, 2)
	l.send(0, message(2, []byte("an application's")))
	if l.pass(time.Second); len(l.nodes[1].delivered) != 1 {
		t.Errorf("got %q, want the message", l.nodes[1].delivered)
	}
}

func TestAFullFleetTakesNoMoreAndItsLastMemberGetsAChange(t *testing.T) {
	l := newLine(t, 0, 0)
	for place := range MaxMembers - 1 {
		l.Members = append(l.Members, Member{Place: place})
	}
	last, err := l.Add("last")
	must(t, err)
	if _, err := l.Add("extra"); err == nil {
		t.Error("got another member, want an error")
	}
	l.Members = l.Members[last.Place:]
	l.extend(*last)
	if l.hear(0, l.next()...); l.nodes[0].disk.KeyNumber != 2 {
		t.Errorf("the last member has key number %d, want 2", l.nodes[0].disk.KeyNumber)
	}
}

// FuzzNode gives a node any bytes as a frame and as the operator's message, and the operator the same as an answer.
func FuzzNode(f *testing.F) {
	l := newLine(f, 1, entriesEach+1)
	pieces := l.next()
	l.hear(0, pieces...)
	call, err := l.NewRollCall(0)
	must(f, err)
	for _, seed := range [][]byte{pieces[0], l.next()[1], l.summary(1, summary{2, 1}), call.Round(0)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		l.TB = t
		if len(b) >= headerSize { // each process of the fuzzer has a fleet of its own
			l.hear(0, slices.Concat(b[:atFleet], pieces[0][atFleet:atNumber], b[atNumber:]))
		}
		l.hear(0, b)
		l.send(0, message(1, b))
		l.pass(4 * step)
		if h := l.nodes[0]; h.state.Change.Number != 2 || h.Deadline() < l.now.Add(-step) || call.Take(l.now, b) {
			t.Errorf("got change %d and the deadline %v at %v, or an answer; want no effect", h.state.Change.Number, h.Deadline(), l.now)
		}
	})
}
