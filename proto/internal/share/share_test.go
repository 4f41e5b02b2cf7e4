package share

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// offer sends frames of a millisecond for a minute, and returns how many of each flow were admitted a second, in its second half.
func offer(flowAt func(ms int) []uint32) map[uint32]int {
	l, admitted := Limiter{Share: 0.25}, map[uint32]int{}
	for ms := range 60_000 {
		for _, flow := range flowAt(ms) {
			if l.Admit(proto.Time(ms)*proto.Time(time.Millisecond), flow, time.Millisecond) && ms >= 30_000 {
				admitted[flow]++
			}
		}
	}
	for flow := range admitted {
		admitted[flow] = (admitted[flow] + 15) / 30
	}
	return admitted
}

func TestASlowFlowKeepsAllAndFastOnesDivideTheRest(t *testing.T) {
	got := offer(func(ms int) (flows []uint32) {
		for flow, gap := range []int{1, 5, 20} {
			if ms%gap == 0 {
				flows = append(flows, uint32(flow))
			}
		}
		return flows
	})
	if got[0] != 100 || got[1] != 100 || got[2] != 50 {
		t.Errorf("of 1000, 200 and 50 frames a second got %v, want 100, 100 and 50", got)
	}
}

func TestANewFlowForEachPacketGainsNothing(t *testing.T) {
	l, admitted := Limiter{Share: 0.25}, 0
	for ms := range 10_000 {
		if l.Admit(proto.Time(ms)*proto.Time(time.Millisecond), uint32(ms), time.Millisecond) {
			admitted++
		}
	}
	if admitted < 2500 || admitted > 4500 || len(l.debts) > maxFlows {
		t.Errorf("got %d ms of 10 s and %d flows, want a quarter and at most two bursts, and at most %d flows", admitted, len(l.debts), maxFlows)
	}
}
