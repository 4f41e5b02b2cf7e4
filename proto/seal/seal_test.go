package seal

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto"
)

func TestAFirstFrameArrivesAfterOneRoundTripAndIsNotReadable(t *testing.T) {
	a := &air{TB: t}
	one, two := a.start(1, oldKey), a.start(2, oldKey)
	a.pass(10 * time.Millisecond)
	one.send(2, "47.3977 north")
	one.send(2, "8.5456 east")
	a.pass(3 * time.Millisecond)
	two.expect("47.3977 north", "8.5456 east")

	a.pass(time.Millisecond)
	two.send(1, "and back")
	a.pass(time.Millisecond)
	one.expect("and back")
	if a.pass(10 * time.Second); len(a.recorded) != 6 {
		t.Errorf("got %d frames on the air, want the 3 sent and 3 greetings", len(a.recorded))
	}
	for _, f := range a.recorded {
		if bytes.Contains(f.bytes, []byte("north")) {
			t.Errorf("got %q on the air, want no text", f.bytes)
		}
	}
}

func TestFramesOfEverySizeArriveAndAreReported(t *testing.T) {
	_, one, two := pair(t)
	for size := 1; size <= proto.MaxFrame; size++ {
		text := strings.Repeat("0123456", 215)[:size]
		frames := one.seal(2, text)
		if want := 1 + size/1447; len(frames) != want {
			t.Fatalf("%d bytes: got %d frames, want %d", size, len(frames), want)
		}
		if size%2 == 0 {
			slices.Reverse(frames)
		}
		if size%3 == 0 { // the report comes late, and must be decrypted
			one.watched = [watchedFrames]watched{}
		}
		for i, f := range frames {
			outcome := []proto.Outcome{proto.Failed, proto.Acked}[i]
			one.call(func(now proto.Time, out *proto.Output) { one.Report(now, 2, f.bytes, outcome, out) })
			f.bytes = append(f.bytes, 1, 2, 3, 4) // as a driver that leaves the FCS on
			two.hear(f)
		}
		two.expect(text)
		if want := []arrival{{2, text, proto.Failed}}; !slices.Equal(one.probe.reports, want) {
			t.Fatalf("%d bytes: got the reports %v, want %v", size, one.probe.reports, want)
		}
		one.probe.reports = nil
	}
}

func TestHalvesOfDifferentFramesAreNeverJoined(t *testing.T) {
	_, one, two := pair(t)
	for i := range 2 * maxFragments {
		two.hear(one.seal(2, strings.Repeat("x", proto.MaxFrame))[(i+1)%2])
	}
	two.expect()
	two.expectDrops(HalfLost, maxFragments)
}

func TestNoBitOfAFrameCanBeChanged(t *testing.T) {
	a, one, two := pair(t)
	f := one.seal(2, "turn left")[0]
	sent := len(a.recorded)
	for bit := range 8 * len(f.bytes) {
		f.bytes[bit/8] ^= 1 << (bit % 8)
		two.hear(f)
		f.bytes[bit/8] ^= 1 << (bit % 8)
	}
	a.pass(time.Second)
	if two.expect(); len(a.recorded) != sent {
		t.Errorf("got %d answers, want none", len(a.recorded)-sent)
	}
	f.from = 77 // the link's word counts for nothing
	if two.hear(f); !slices.Equal(two.probe.received, []arrival{{peer: 1, bytes: "turn left"}}) {
		t.Errorf("got %v, want the frame from node 1", two.probe.received)
	}
}

func TestAStrangerIsNamedAndNeverAnswered(t *testing.T) {
	a, _, two := pair(t)
	sent := len(a.recorded)
	two.hear(a.start(3, newKey).seal(proto.Broadcast, "let me in")...)
	two.hear(flying{bytes: append([]byte(frametype.Prefix+"\x01"), make([]byte, 80)...)})
	a.pass(time.Second)
	two.expect()
	two.expectDrops(WrongKey, 1)
	two.expectDrops(Unsealed, 1)
	got, want := two.Status(two.time()), Status{[]KeyUse{{oldKey.ID(), 1}}, 3, newKey.ID()}
	if fmt.Sprint(got) != fmt.Sprint(want) || len(a.recorded) != sent {
		t.Errorf("got %v and %d answers, want %v and none", got, len(a.recorded)-sent, want)
	}
	if got := two.Status(two.time().Add(statusSpan)); got.Stranger != 0 || got.Keys[0].Nodes != 0 {
		t.Errorf("a minute later got %v, want nobody", got)
	}
}

func TestARecordingDoesNothing(t *testing.T) {
	for name, listener := range map[string]func(a *air, two *node) *node{
		"at once":                    func(_ *air, two *node) *node { return two },
		"minutes later":              func(a *air, two *node) *node { a.now += 2 * peerLifetime; return two },
		"to a node that restarted":   func(a *air, _ *node) *node { return a.start(2, oldKey) },
		"to a node that is new":      func(a *air, _ *node) *node { return a.start(3, oldKey) },
		"after the sender restarted": func(a *air, two *node) *node { a.start(1, oldKey); return two },
		"after both restarted":       func(a *air, _ *node) *node { a.start(1, oldKey); return a.start(2, oldKey) },
		"to a node that forgot the sender": func(a *air, two *node) *node {
			a.pass(maxAge + time.Millisecond)
			two.call(two.Tick)
			if two.forgetPeers(maxAge); len(two.peers) != 0 {
				a.Fatal("the sender is still known")
			}
			return two
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, one, two := pair(t)
			one.send(2, "to you")
			one.send(proto.Broadcast, "to all")
			a.pass(time.Millisecond)
			two.expect("to you", "to all")

			recording, n := slices.Clone(a.recorded), listener(a, two)
			for range 3 {
				n.hear(recording...)
				a.pass(challengeTime)
			}
			n.expect()
			a.nodes[slices.IndexFunc(a.nodes, func(n *node) bool { return n.id == 1 })].send(n.id, "live")
			a.pass(time.Second)
			n.expect("live")
		})
	}
}

func TestAFrameThatWasNeverHeardIsGoodForThreeSeconds(t *testing.T) {
	for _, c := range []struct {
		delay time.Duration
		want  []string
	}{{2 * time.Second, []string{"late"}}, {maxAge + time.Millisecond, nil}, {time.Minute, nil}} {
		a, one, known := pair(t)
		unknown := a.start(3, oldKey)
		a.pass(time.Second)
		late := one.seal(proto.Broadcast, "late")
		a.pass(c.delay)
		known.hear(late...)
		unknown.hear(late...)
		a.pass(time.Second)
		known.expect(c.want...)
		unknown.expect(c.want...)
	}
}

func TestClocksThatPartLoseNoFrame(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, -4 * time.Second, time.Hour} {
		a, one, two := pair(t)
		a.now += 2 * time.Hour
		one.send(2, "before")
		a.pass(clockTrustTime + time.Second)
		if step < 0 { // the sender's clock stood still
			two.skew -= step
		} else {
			one.skew += step
		}
		one.send(2, "after")
		a.pass(time.Second)
		two.expect("before", "after")
	}
}

func TestFramesMayBeOvertakenByThousands(t *testing.T) {
	_, one, two := pair(t)
	tooSlow, slow := one.seal(2, "too slow"), one.seal(2, "slow")
	for range windowSize - 1 {
		one.seal(3, "to another")
	}
	two.hear(slices.Concat(one.seal(2, "urgent"), tooSlow, slow, slow)...)
	two.expect("urgent", "slow")
}

func TestTheWindowAgreesWithASet(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var w window
	seen, highest := map[uint32]bool{}, 0
	for range 100_000 {
		reach := 1 << rng.IntN(15)
		counter := max(0, highest+rng.IntN(reach)-reach*7/8)
		want := seen[uint32(counter)] || highest-counter > windowSize
		if got := w.has(uint32(counter)); got != want {
			t.Fatalf("%d after %d: got %v, want %v", counter, highest, got, want)
		}
		if !want {
			w.add(uint32(counter))
			seen[uint32(counter)], highest = true, max(highest, counter)
		}
	}
}

func TestNoncesDoNotRepeatWhenARunIsUsedUpOrANodeRestarts(t *testing.T) {
	a, one, two := pair(t)
	long := strings.Repeat("x", proto.MaxFrame)
	for _, change := range []func(){
		func() { one.epoch.counter = maxCounter },
		func() { a.now += maxClock },
		func() { one = a.start(1, oldKey) },
	} {
		before := one.epoch.name
		change()
		one.send(2, long)
		one.send(2, "short")
		a.pass(time.Second)
		if two.expect(long, "short"); one.epoch.name == before {
			t.Error("got the same run, want a new one")
		}
	}
	nonces := map[string]bool{}
	for _, f := range a.recorded {
		nonces[string(f.bytes[atFrom:headerSize])] = true
	}
	if len(nonces) != len(a.recorded) {
		t.Errorf("got %d nonces, want %d", len(nonces), len(a.recorded))
	}
}

func TestAKeyChangesNodeByNodeWithNoLoss(t *testing.T) {
	a, one, two := pair(t)
	for _, keys := range [][]Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		for _, n := range []*node{one, two} {
			one.send(2, "there")
			two.send(1, "back")
			if err := n.SetKeys(keys); err != nil {
				t.Fatal(err)
			}
			a.pass(time.Millisecond)
			one.expect("back")
			two.expect("there")
		}
	}
	a.start(3, oldKey).send(2, "old")
	a.pass(time.Second)
	two.expectDrops(WrongKey, 1)
}

func TestAChallengeIsRepeatedAndThenGivenUp(t *testing.T) {
	for lost, want := range map[int][]string{maxAsks - 1: {"hello"}, 1000: nil} {
		a := &air{TB: t}
		one, two := a.start(1, oldKey), a.start(2, oldKey)
		challenges := 0
		a.lose = func(f flying, _ proto.ID) bool {
			if f.from == 2 {
				challenges++
			}
			return f.from == 2 && challenges <= lost
		}
		a.pass(10 * time.Millisecond)
		one.send(2, "hello")
		a.pass(10 * time.Second)
		two.expect(want...)
		two.expectDrops(Unverified, 1-len(want))
		if challenges > maxAsks+1 || two.Deadline() != proto.Never {
			t.Errorf("got %d greetings and the deadline %v, want at most %d and none", challenges, two.Deadline(), maxAsks+1)
		}
	}
}

func TestACellOfAHundredMeetsInAFewGreetingsEach(t *testing.T) {
	const nodes = 100
	for _, c := range []struct {
		between time.Duration
		most    int // greetings a node; meeting in pairs would take 150
	}{{0, 4}, {10 * time.Millisecond, 7}} {
		a := &air{TB: t}
		for id := range proto.ID(nodes) {
			a.start(id+1, oldKey)
		}
		a.pass(10 * time.Millisecond)
		for _, n := range a.nodes {
			n.send(proto.Broadcast, "beacon")
			a.pass(c.between)
		}
		a.pass(2 * challengeTime)
		for _, n := range a.nodes {
			n.expect(slices.Repeat([]string{"beacon"}, nodes-1)...)
		}
		got := len(a.recorded) - nodes
		if t.Logf("%v apart: %d greetings", c.between, got); got > c.most*nodes {
			t.Errorf("%v apart: got %d greetings, want at most %d", c.between, got, c.most*nodes)
		}
	}
}

func TestSendersThatNeverAnswerFillNoTableAndCostNoPeer(t *testing.T) {
	a, one, two := pair(t)
	sent := len(a.recorded)
	for i := range 2000 {
		ghost := (&air{TB: t, starts: uint16(i)}).start(proto.ID(100+i), oldKey)
		two.hear(slices.Concat(ghost.seal(2, "boo"), ghost.seal(2, "boo"), ghost.seal(2, "boo"))...)
		if a.pass(time.Millisecond); len(two.waiting.challenges) > maxChallenges || two.waiting.buffered > maxBuffered {
			t.Fatalf("got %d challenges and %d frames, want them within their limits", len(two.waiting.challenges), two.waiting.buffered)
		}
	}
	one.send(2, "still here")
	a.pass(time.Millisecond)
	two.expect("still here")
	two.call(two.Stop)
	if all := two.drops[proto.HoldFull] + two.drops[Unverified] + two.drops[proto.Stopped]; all != 6000 || len(a.recorded)-sent > 30 {
		t.Errorf("got the drops %v and %d greetings, want 6000 drops and at most 30", two.drops, len(a.recorded)-sent)
	}
}

func TestAFullTableOfPeersKeepsTheBusyAndThenMakesRoom(t *testing.T) {
	a, _, two := pair(t)
	for id := proto.ID(100); len(two.peers) < maxPeers; id++ {
		two.admit(sender{id: id}).heard = two.time()
	}
	three := a.start(3, oldKey)
	three.send(2, "too soon")
	a.pass(2 * maxAge)
	three.send(2, "now")
	a.pass(time.Second)
	two.expect("now")
}

func TestTheKernelIsNeverLeftToRelayForASealedNode(t *testing.T) {
	if _, delegates := any(new(Router)).(proto.Delegator); delegates {
		t.Error("got a Delegator, want every frame opened before it is relayed")
	}
}
