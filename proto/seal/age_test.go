package seal

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// craft returns a frame of any type and content, as a holder of the key can make one.
func (n *node) craft(kind Type, to proto.ID, body []byte) []flying {
	return n.call(func(now proto.Time, out *proto.Output) {
		n.enter(now, out)
		n.transmit(kind, proto.Frame{To: to, Bytes: body})
	})
}

// expectPeers checks how many nodes have lately proved to n that they are here.
func (n *node) expectPeers(want int) {
	n.Helper()
	if got := n.Status(n.time()).Keys[0].Nodes; got != want {
		n.Errorf("node %v has %d peers, want %d", n.id, got, want)
	}
}

func TestAPeerThatWasLongSilentIsChallengedAgain(t *testing.T) {
	a, one, two := pair(t)
	a.now += peerLifetime
	two.hear(one.seal(2, "back again")...)
	two.expect()
	a.pass(time.Second)
	two.expect("back again")
}

func TestAFastClockDoesNotMakeFramesLastLonger(t *testing.T) {
	a, one, two := pair(t)
	one.skew += maxLead / 2
	two.hear(one.seal(2, "on time")...)
	late := one.seal(2, "late")
	a.pass(maxAge + 10*time.Millisecond)
	two.hear(late...)
	a.pass(time.Second)
	two.expect("on time")
}

func TestAnOldFrameDrawsNoChallengeSoonAfterAnAnswer(t *testing.T) {
	a, one, two := pair(t)
	late, sent := one.seal(2, "late"), len(a.recorded)
	a.pass(maxAge + time.Second)
	two.hear(late...)
	a.pass(time.Second)
	two.expectDrops(Replayed, 1)
	if got := len(a.recorded) - sent; got != 0 {
		t.Errorf("got %d greetings, want none", got)
	}
}

func TestAnAnswerThatComesTooLateMakesNoPeer(t *testing.T) {
	a := &air{TB: t}
	one, two := a.start(1, oldKey), a.start(2, oldKey)
	one.send(2, "hello")
	a.pass(2 * time.Millisecond) // the frame, and the challenge
	answer := slices.Clone(a.flying)
	a.lose = func(flying, proto.ID) bool { return true }
	a.pass(challengeTime + time.Millisecond)
	two.hear(answer...)
	if two.expectPeers(0); len(answer) != 1 {
		t.Errorf("got %d frames on their way, want the answer", len(answer))
	}
}

// The first node's clock is still near zero, which is also the time in an unused slot for a token.
func TestAnEchoOfZerosMakesNoPeer(t *testing.T) {
	a := &air{TB: t}
	one, two := a.start(1, oldKey), a.start(2, oldKey)
	one.hear(two.craft(TypeGreeting, 1, make([]byte, askedAt+echoSize))...)
	one.expectPeers(0)
}

func TestAChallengeIsAnsweredOnceHoweverOftenItIsPlayed(t *testing.T) {
	a, one, two := pair(t)
	challenge, sent := one.craft(TypeGreeting, 2, routed.AppendID([]byte("my token\x01"), 2)), len(a.recorded)
	for range 3 {
		two.hear(challenge...)
		a.pass(500 * time.Millisecond)
	}
	two.expectDrops(Replayed, 2)
	if got := len(a.recorded) - sent; got != 1 {
		t.Errorf("got %d answers, want 1", got)
	}
}

// The frame seems to come from the future and waits. Its copy comes when it seems to be on time.
func TestAFrameThatWaitsIsNotTakenAfterItsCopy(t *testing.T) {
	a, one, two := pair(t)
	two.suspend(maxLead+10*time.Millisecond, false)
	frame := one.seal(2, "once")
	a.lose = func(flying, proto.ID) bool { return true }
	two.hear(frame...)
	a.pass(20 * time.Millisecond)
	two.expect()
	two.hear(frame...)
	a.lose = nil
	a.pass(challengeTime)
	two.expect("once")
	two.expectDrops(Replayed, 1)
}
