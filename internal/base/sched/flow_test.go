package sched

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// next sends one frame.
func (b *bench) next() string {
	name := string(b.Peek(b.now, make([]proto.Frame, 1))[0].Bytes)
	b.Pop(b.now, 1)
	return name
}

func TestASparseFlowPassesABusyOne(t *testing.T) {
	b := newBench()
	for range 50 {
		b.push("v", proto.Frame{Flow: 1})
	}
	b.next()
	if b.push("c", proto.Frame{Flow: 2}); b.next() != "c" {
		t.Error("the new flow's frame waits behind the other's")
	}
}

func TestFlowsShareAirtimeAndNotFrames(t *testing.T) {
	b := newBench()
	for range 100 {
		b.push("s", proto.Frame{Flow: 1, Airtime: 2 * time.Millisecond})
		b.push("f", proto.Frame{Flow: 2, Airtime: 500 * time.Microsecond})
	}
	if got := strings.Count(b.drain(1)[:2*100], "s"); got < 19 || got > 21 {
		t.Errorf("the slow link had %d of the first 100 frames, want 20", got)
	}
}

func TestAFullQueueDropsFromTheFlowThatFillsIt(t *testing.T) {
	b, own := newBench(), &proto.Packet{Class: proto.Regular, Port: 1}
	for range Limits[2] {
		b.push("v", proto.Frame{Flow: FlowOf(7, 0, 0, 1, nil)})
	}
	if b.Admits(7, own) || !b.Admits(8, own) || b.push("v", proto.Frame{Flow: FlowOf(7, 0, 0, 1, nil)}) || !b.push("c", proto.Frame{Flow: 2}) {
		t.Error("want room for every flow but the one that fills the queue")
	}
	if !slices.Equal(b.dropped, []string{"v queue_full", "v queue_full"}) {
		t.Errorf("dropped %q, want two of the large flow", b.dropped)
	}
}

// offer pushes frames of a flow at one pace and sends them at another, and returns the longest wait.
func (b *bench) offer(flow uint32, arrivalGap, serviceGap, length time.Duration) (longest time.Duration) {
	for end := b.now.Add(length); b.now < end; b.now = b.now.Add(time.Millisecond) {
		if arrivalGap > 0 && time.Duration(b.now)%arrivalGap == 0 {
			b.push("f", proto.Frame{Flow: flow})
		}
		if time.Duration(b.now)%serviceGap != 0 {
			continue
		}
		if frames := b.Peek(b.now, make([]proto.Frame, 1)); len(frames) > 0 {
			longest = max(longest, MaxWait-frames[0].Deadline.Sub(b.now))
			b.Pop(b.now, 1)
		}
	}
	return longest
}

func TestAFlowThatIsTooFastStaysFresh(t *testing.T) {
	const ms = time.Millisecond
	b := newBench()
	if got := b.offer(1, 3*ms, 10*ms, time.Second); got > burstTime {
		t.Errorf("at first a frame waited %v, want %v at most", got, burstTime)
	}
	if got := b.offer(1, 3*ms, 10*ms, 5*time.Second); got > maxSpan+3*ms {
		t.Errorf("a frame waited %v, want about %v at most", got, maxSpan)
	}
	if got := newBench().offer(0, 3*ms, 10*ms, 5*time.Second); got < time.Second {
		t.Errorf("with no flow a frame waited at most %v, want a plain queue", got)
	}
}

func TestCoDelDrainsAStandingQueueButNotABurst(t *testing.T) {
	const ms = time.Millisecond
	b := newBench()
	for range 15 { // 75 ms of them: above the target, and within maxSpan
		b.push("f", proto.Frame{Flow: 1})
	}
	b.offer(1, 5*ms, 5*ms, 2*time.Second)
	if got := b.offer(1, 5*ms, 5*ms, time.Second); got > target || len(b.dropped) > 7 {
		t.Errorf("frames still wait %v after %d drops, want under %v after a few", got, len(b.dropped), target)
	}
	b = newBench()
	for range 200 {
		b.push("f", proto.Frame{Flow: 1})
	}
	if b.offer(1, 0, 5*ms, 2*time.Second); len(b.dropped) > 0 || b.First(b.now) != 0 {
		t.Errorf("dropped %d frames of a burst, want all sent", len(b.dropped))
	}
}

func TestOneLateFrameDisplacesOneOfABurst(t *testing.T) {
	const ms = time.Millisecond
	b := newBench()
	for range 200 {
		b.push("f", proto.Frame{Flow: 1})
	}
	b.offer(1, 0, ms, maxSpan+10*ms)
	b.push("f", proto.Frame{Flow: 1})
	if b.offer(1, 0, ms, time.Second); len(b.dropped) > 2 {
		t.Errorf("dropped %d frames, want one, and perhaps one by CoDel", len(b.dropped))
	}
}

func TestTheFlowsOfAClassAreBoundedAndEachKeepsItsOrder(t *testing.T) {
	b := newBench()
	for flow := range uint32(3 * maxFlows) {
		b.push("-", proto.Frame{Flow: flow + 2})
	}
	if flows := len(b.queueOf(proto.Regular).flows); flows > maxFlows {
		t.Errorf("got %d flows, want at most %d", flows, maxFlows)
	}
	sent := ""
	for _, name := range "abcdef" {
		sent += b.next()
		b.push(string(name), proto.Frame{Flow: 1})
	}
	if got := strings.NewReplacer("-", "", " ", "").Replace(sent + b.drain(8)); got != "abcdef" {
		t.Errorf("one flow's frames left as %q", got)
	}
}

func TestAnIPFlowIsItsAddressesProtocolPortsAndDSCP(t *testing.T) {
	flowOf := func(at int, value byte) uint32 {
		packet := []byte{0x45, 9: 17, 27: 0, 39: 0}
		packet[at] = value
		return FlowOf(1, proto.IP, 0, 0, packet)
	}
	for at, differs := range map[int]bool{1: true, 5: false, 8: false, 9: true, 15: true, 19: true, 21: true, 23: true, 25: false, 39: false} {
		if got := flowOf(at, 6) != flowOf(1, 0); got != differs {
			t.Errorf("byte %d changes the flow: %v, want %v", at, got, differs)
		}
	}
}

func TestSpacedFramesWaitAndOthersPassThem(t *testing.T) {
	const spacing = 8 * time.Millisecond
	b := newBench()
	for range 3 {
		b.push("v", proto.Frame{Flow: 1, Spacing: spacing})
	}
	b.push("c", proto.Frame{Flow: 2})
	b.push("d", proto.Frame{Flow: 2})
	if got := b.drain(4); got != "v cd" || b.Resumes(b.now) != b.now.Add(spacing) {
		t.Fatalf("got %q and a pause until %v", got, b.Resumes(b.now))
	}
	b.now = b.now.Add(spacing + time.Millisecond)
	if got := b.drain(4); got != "v" || b.Resumes(b.now) != proto.Time(2*spacing) || len(b.delayed) > 0 {
		t.Errorf("got %q and a pause until %v, want one frame and no rate lost to the late call", got, b.Resumes(b.now))
	}
	if b.Clear(proto.Stopped); len(b.dropped) != 1 || b.Resumes(b.now) != proto.Never {
		t.Errorf("dropped %q, want the last", b.dropped)
	}
}

func TestAStandingQueueMarksAFlowThatTakesMarksAndDropsFromOneThatDoesNot(t *testing.T) {
	for _, markable := range []bool{true, false} {
		b := newBench()
		for i := range 150 {
			b.push("t", proto.Frame{Flow: 1, Elastic: true, Markable: markable})
			if b.now = b.now.Add(5 * time.Millisecond); i >= 50 {
				b.next()
			}
		}
		if signals := b.marks + len(b.dropped); signals < 3 || signals > 20 || b.marks > 0 != markable || len(b.dropped) > 0 == markable || len(b.delayed) != 100 {
			t.Errorf("markable %v: got %d marks, %d drops and %d delays", markable, b.marks, len(b.dropped), len(b.delayed))
		}
	}
}

func TestACamerasKeyFramesSurviveOnALinkThatHasRoomForThem(t *testing.T) {
	b := newBench()
	for tick := range 1000 { // the link sends a frame in each, and the camera a picture in every sixth
		for range map[bool]int{true: 40, false: 2}[tick%180 == 0] {
			if tick%6 == 0 {
				b.push("v", proto.Frame{Flow: 1})
			}
		}
		if b.now = b.now.Add(5 * time.Millisecond); b.First(b.now) != 0 {
			b.next()
		}
	}
	if len(b.dropped) > 0 || slices.Max(b.delayed) < 2*maxSpan {
		t.Errorf("got %d drops and waits of up to %v, want long waits and no drop", len(b.dropped), slices.Max(b.delayed))
	}
}
