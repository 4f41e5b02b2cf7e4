package sched

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A bench is a Scheduler's host and its router. Frames are named by their bytes.
type bench struct {
	proto.Router
	*Scheduler
	now            proto.Time
	dropped, heard []string
	delayed        []time.Duration
	marks          int
}

func newBench() *bench {
	b := new(bench)
	b.Scheduler = New(b, func(f *proto.Frame, why proto.Reason) {
		b.dropped = append(b.dropped, fmt.Sprintf("%s %s", f.Bytes, why))
	})
	return b
}

func (b *bench) QueueDropped(_ proto.Time, f *proto.Frame) {
	b.heard = append(b.heard, string(f.Bytes))
}

func (b *bench) QueueMarked(uint32) { b.marks++ }

func (b *bench) QueueDelayed(_ proto.Time, _ proto.ID, waited time.Duration) {
	b.delayed = append(b.delayed, waited)
}

func (b *bench) push(name string, f proto.Frame) bool {
	f.Bytes = []byte(name)
	defer clear(f.Bytes) // the queue must have its own copy
	return b.Push(b.now, &f)
}

// drain sends all that is queued, in batches of up to size frames. It separates the batches by spaces.
func (b *bench) drain(size int) string {
	var batches []string
	for frames := b.Peek(b.now, make([]proto.Frame, size)); len(frames) > 0; frames = b.Peek(b.now, make([]proto.Frame, size)) {
		batch := ""
		for _, f := range frames {
			batch += string(f.Bytes)
		}
		b.Pop(b.now, len(frames))
		batches = append(batches, batch)
	}
	return strings.Join(batches, " ")
}

func TestClassesLeaveInStrictPriorityAndDataNeverAsControl(t *testing.T) {
	b := newBench()
	b.push("r", proto.Frame{Class: proto.Regular, Data: true})
	b.push("x", proto.Frame{Class: proto.Control, Data: true})
	b.push("m", proto.Frame{Class: proto.Communication, Data: true})
	b.push("z", proto.Frame{Class: 9})
	b.push("c", proto.Frame{Class: proto.Control})
	if got, want := b.drain(2), "c m rx z"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheSecondHalfOfAQueueIsReservedForRelayedFrames(t *testing.T) {
	for class, limit := range map[proto.Class]int{proto.Control: 256, proto.Communication: 256, proto.Regular: 512} {
		b, own, all := newBench(), 0, 0
		for ; all <= limit; all++ {
			if b.Admits(1, &proto.Packet{Class: class}) {
				own++
			}
			if !b.push("f", proto.Frame{Class: class}) {
				break
			}
		}
		if own != limit/2 || all != limit || !slices.Equal(b.dropped, []string{"f queue_full"}) || len(b.heard) != 1 {
			t.Errorf("class %d took %d own frames and %d in all, dropped %q, and told the router of %q; want %d, %d and one drop",
				class, own, all, b.dropped, b.heard, limit/2, limit)
		}
	}
}

func TestAFrameIsDroppedAtItsDeadlineOrAfterMaxWait(t *testing.T) {
	for wait, want := range map[time.Duration]string{time.Second: "abc", time.Second + 1: "a c", MaxWait: "a c", MaxWait + 1: ""} {
		b := newBench()
		b.push("a", proto.Frame{})
		b.push("b", proto.Frame{Deadline: b.now.Add(time.Second)})
		b.push("c", proto.Frame{Deadline: b.now.Add(time.Hour)})
		b.now = b.now.Add(wait)
		got := b.drain(9)
		if lost := 3 - len(strings.ReplaceAll(want, " ", "")); got != want || len(b.heard) != lost || lost > 0 && !slices.Contains(b.dropped, "b queue_timeout") {
			t.Errorf("after %v: sent %q, dropped %q and told the router of %q; want %q sent", wait, got, b.dropped, b.heard, want)
		}
	}
}

func TestClearIsNoCongestion(t *testing.T) {
	b := newBench()
	b.push("r", proto.Frame{})
	b.push("c", proto.Frame{Class: proto.Control})
	if b.Clear(proto.Stopped); !slices.Equal(b.dropped, []string{"c stopped", "r stopped"}) || len(b.heard) > 0 || b.First(b.now) != 0 {
		t.Errorf("dropped %q and told the router of %q, want both frames dropped and the router not told", b.dropped, b.heard)
	}
}

func TestItAllocatesNothing(t *testing.T) {
	s, f, batch := New(nil, nil), &proto.Frame{Bytes: make([]byte, 1400)}, make([]proto.Frame, 4)
	if got := testing.AllocsPerRun(100, func() { s.Push(0, f); s.Push(0, f); s.Pop(0, len(s.Peek(0, batch))) }); got != 0 {
		t.Errorf("got %v allocations, want 0", got)
	}
}
