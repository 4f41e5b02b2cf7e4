package seal

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestOneSenderCannotFillTheRoomForWaitingFrames(t *testing.T) {
	a, _, two := pair(t)
	three := a.start(3, oldKey)
	two.hear(slices.Repeat(three.seal(2, "first"), 10)...)
	two.expectDrops(Replayed, 9)
	for range maxBufferedEach {
		two.hear(three.seal(2, "more")...)
	}
	two.expectDrops(proto.HoldFull, 1)
}

func TestTheEchoesThatANodeOwesAreLimited(t *testing.T) {
	_, _, two := pair(t)
	for i := range 2 * maxPendingEchoes {
		ghost := (&air{TB: t, starts: uint16(i)}).start(proto.ID(100+i), oldKey)
		two.hear(ghost.craft(TypeGreeting, proto.Broadcast, []byte("my token\x00"))...)
	}
	if got := len(two.greetings.pendingEchoes); got != maxPendingEchoes {
		t.Errorf("got %d echoes owed, want %d", got, maxPendingEchoes)
	}
}

func TestAGreetingThatIsCutShortIsDropped(t *testing.T) {
	_, one, two := pair(t)
	bodies := []string{"my token", "my token\x01short", "my token\x00an echo"}
	for _, body := range bodies {
		two.hear(one.craft(TypeGreeting, 2, []byte(body))...)
	}
	two.expectDrops(proto.Short, len(bodies))
}

func TestAHeaderWithAnImpossibleFieldIsRefused(t *testing.T) {
	for want, h := range map[proto.Reason]Header{
		proto.BadField:  {Type: TypeWhole, From: proto.Broadcast},
		proto.Oversized: {Type: TypeWhole, From: 1, Length: maxBody + 1},
	} {
		frame := append(h.append(nil), make([]byte, 2*proto.MaxFrame)...)
		if got := new(Header).Parse(frame); !errors.Is(got, want) {
			t.Errorf("%+v: got %v, want %v", h, got, want)
		}
	}
}

func TestAFrameThatIsTooLongToSealIsCounted(t *testing.T) {
	_, one, _ := pair(t)
	if frames := one.seal(2, strings.Repeat("x", proto.MaxFrame+1)); len(frames) != 0 {
		t.Errorf("got %d frames, want none", len(frames))
	}
	one.expectDrops(proto.Oversized, 1)
}

func TestHalvesAreJoinedOnlyFromOneSenderAndOneMoment(t *testing.T) {
	a, one, two := pair(t)
	three := a.start(3, oldKey)
	three.send(2, "hello")
	a.pass(time.Second)
	two.expect("hello")

	head := one.craft(TypeHead, 2, []byte("head"))
	three.epoch.counter = one.epoch.counter
	three.skew += one.time().Sub(one.epoch.began) - three.time().Sub(three.epoch.began) // the two clocks now agree
	otherSender := three.craft(TypeTail, 2, []byte("tail"))
	a.pass(time.Millisecond)
	two.hear(slices.Concat(head, otherSender, one.craft(TypeTail, 2, []byte("later tail")))...)
	a.pass(time.Second)
	two.expect()
	if len(two.drops) > 0 {
		t.Errorf("got the drops %v, want all three halves waiting", two.drops)
	}
}

func TestALateReportBringsBackItsOwnFrame(t *testing.T) {
	_, one, _ := pair(t)
	first := one.seal(2, "first")[0]
	for range watchedFrames {
		one.seal(2, "later")
	}
	one.call(func(now proto.Time, out *proto.Output) { one.Report(now, 2, first.bytes, proto.Failed, out) })
	if got, want := one.probe.reports, []arrival{{2, "first", proto.Failed}}; !slices.Equal(got, want) {
		t.Errorf("got the reports %v, want %v", got, want)
	}
}
