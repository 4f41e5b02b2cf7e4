package daemon

import (
	"testing"
	"time"
)

func TestASystemIDIsClaimedWhenItChangesAndWhileItClashes(t *testing.T) {
	const self, other = 1, 2
	var s systems
	now := time.Unix(0, 0)
	for i, step := range []struct {
		after      time.Duration
		own, heard byte // heard is the other node's claim, if it makes one
		clash, due bool
	}{
		{0, 0, 0, false, false},
		{0, 1, 0, false, true},
		{time.Minute, 1, 2, false, false},
		{0, 1, 1, true, true},
		{time.Second, 1, 0, true, false},
		{leastSystemGap, 1, 0, true, true},
		{systemGaps * leastSystemGap, 1, 0, false, true}, // the other vehicle is switched off
		{leastSystemGap, 1, 1, true, true},
		{0, 7, 0, true, true},
		{0, 7, 0, false, false},
	} {
		if now = now.Add(step.after); step.heard != 0 {
			s.set(now, other, step.heard)
		}
		due, clashes := s.due(now, self, step.own), s.sharing()[1]
		if len(clashes) > 1 != step.clash || due != step.due {
			t.Errorf("step %d: got the clashes %v and due %v, want %+v", i, clashes, due, step)
		}
		if due {
			s.set(now, self, step.own)
		}
	}
}
