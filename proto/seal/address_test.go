package seal

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

func TestAFrameForAnotherNodeIsRefused(t *testing.T) {
	a, one, two := pair(t)
	two.hear(one.seal(3, "for three")...)
	a.pass(time.Second)
	two.expect()
	two.expectDrops(proto.NotForUs, 1)
}

func TestANodesOwnFrameIsRefusedAndNotAnswered(t *testing.T) {
	a, one, _ := pair(t)
	sent := len(a.recorded)
	one.hear(one.seal(proto.Broadcast, "to all")...)
	a.pass(time.Second)
	one.expect()
	one.expectDrops(proto.OwnFrame, 1)
	if got := len(a.recorded) - sent; got != 0 {
		t.Errorf("got %d answers, want none", got)
	}
}
