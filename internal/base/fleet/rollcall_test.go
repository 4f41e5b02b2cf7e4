package fleet

import (
	"bytes"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

func (l *line) rollCall() *RollCall {
	c, err := l.NewRollCall(l.now)
	must(l, err)
	return c
}

// ask broadcasts a question from the first node, and returns what its neighbour answers.
func (l *line) ask(question []byte) []byte {
	l.nodes[0].delivered = nil
	l.send(0, message(proto.Broadcast, question))
	l.pass(RoundTime)
	return bytes.Join(l.nodes[0].delivered, nil)
}

func TestARollCallFollowsAMemberToTheNewKey(t *testing.T) {
	l := newLine(t, 2, 2)
	pieces := l.next()
	c := l.rollCall()
	expect := func(want Progress) []byte {
		t.Helper()
		answer := l.ask(c.Round(l.now))
		if c.Take(l.now, answer); c.Reports[1].Progress != want {
			t.Fatalf("got %v, want %v", c.Reports[1].Progress, want)
		}
		return answer
	}
	first := expect(OtherKey)
	l.nodes[1].store = func(State) {}
	l.hear(0, pieces...)
	l.hear(1, pieces...)
	expect(NotStored)
	l.nodes[1].Stored(2)
	expect(Changing)
	c.Take(l.now, first) // replayed
	for range 2 * retireTime / step {
		if c.Round(l.now); c.Reports[1].Progress == Current {
			if got := l.nodes[1].Status(l.now).Keys; len(got) != 1 {
				t.Errorf("the member is reported as current with the keys %v, want one key", got)
			}
			return
		}
		l.pass(step)
	}
	t.Errorf("got %v, want current", c.Reports[1].Progress)
}

func TestOnlyAMemberItselfCanAnswerAndOnlyThisRollCall(t *testing.T) {
	l := newLine(t, 2, 3)
	earlier, c := l.rollCall(), l.rollCall()
	old := l.ask(earlier.Round(l.now))
	if !earlier.Take(l.now, old) || c.Take(l.now, old) {
		t.Error("want an answer to count for its own roll call alone")
	}
	l.nodes[1].state.Place = 2 // it poses as the member that is off
	if posed := l.ask(c.Round(l.now)); posed == nil || c.Take(l.now, posed) || c.Count(OtherKey) > 0 {
		t.Errorf("got the answer %x and the reports %v, want it refused", posed, c.Reports)
	}
}

func TestOnlyTheOperatorCanAsk(t *testing.T) {
	l := newLine(t, 2, 2)
	question := l.rollCall().Round(l.now)
	public, _, err := newRecipient()
	must(t, err)
	copy(question[len(questionMagic):], public)
	if got := l.ask(question); len(got) > 0 || l.nodes[1].drops[seal.Forged] != 1 {
		t.Errorf("got the answer %x and the drops %v, want one forged question", got, l.nodes[1].drops)
	}
}

func TestSilentMembersDoNotKeepOthersFromBeingAsked(t *testing.T) {
	l := newLine(t, 0, 5*maxAsked)
	c, asked := l.rollCall(), map[uint16]bool{}
	for round := range time.Duration(5) {
		q := c.Round(l.now.Add(round * RoundTime))
		for i := range maxAsked {
			asked[be.Uint16(q[atAsked+2*i:])] = true
		}
	}
	if len(asked) != len(l.Members) {
		t.Errorf("five rounds asked %d members, want all %d", len(asked), len(l.Members))
	}
}

func TestAReplayedAnswerDoesNotPostponeItsMember(t *testing.T) {
	l := newLine(t, 2, 2)
	l.rekey()
	l.pass(time.Second)
	c := l.rollCall()
	answer := l.ask(c.Round(l.now))
	for range retireTime / RoundTime {
		c.Take(l.now, answer)
		l.pass(RoundTime)
	}
	if c.Round(l.now); c.Reports[1].Progress != Current {
		t.Errorf("got %v, want current", c.Reports[1].Progress)
	}
}

// A daemon whose MAC address changes makes a new Node from a state that it may not have stored.
func TestAMemberClaimsToHaveStoredOnlyWhatItsHostHasConfirmed(t *testing.T) {
	l := newLine(t, 2, 2)
	var err error
	l.nodes[1].Node, err = New(relayless{}, Config{Seal: seal.Config{ID: 2, Seed: [32]byte{1}}, State: l.nodes[1].disk, Rand: l.random})
	must(t, err)
	l.pass(time.Second)
	c := l.rollCall()
	if c.Take(l.now, l.ask(c.Round(l.now))); c.Reports[1].Progress != NotStored {
		t.Errorf("got %v, want not stored", c.Reports[1].Progress)
	}
}
