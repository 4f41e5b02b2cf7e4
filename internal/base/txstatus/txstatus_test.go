package txstatus

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	bob, carol proto.ID = 2, 3

	ms = time.Millisecond
)

// A bench is a Tracker's router and clock.
type bench struct {
	proto.Router
	*Tracker
	now      proto.Time
	outcomes []string
	fault    string
	fellBack int
}

func newBench() *bench {
	b := new(bench)
	b.Tracker = New((*router)(b), func(why string) { b.fault = why })
	return b
}

type router bench

func (r *router) Report(now proto.Time, _ proto.ID, frame []byte, outcome proto.Outcome, _ *proto.Output) {
	r.outcomes = append(r.outcomes, fmt.Sprintf("%s %s at %v", frame, []string{"sent", "acked", "failed"}[outcome], time.Duration(now)))
}
func (r *router) Tick(proto.Time, *proto.Output) {}
func (r *router) Deadline() proto.Time           { return proto.Never }
func (r *router) DistrustCard()                  { r.fellBack++ }

func (b *bench) send(to proto.ID, name string) {
	b.Sent(b.now, &proto.Frame{To: to, Bytes: []byte(name), AnswerWithin: time.Second}, nil)
}

func (b *bench) report(to proto.ID, name string, outcome proto.Outcome) {
	b.Tracker.Report(b.now, to, []byte(name), outcome, nil)
}

func (b *bench) wait(d time.Duration) {
	end := b.now.Add(d)
	for b.Tracker.Deadline() <= end {
		b.now = max(b.now, b.Tracker.Deadline())
		b.Tracker.Tick(b.now, nil)
	}
	b.now = end
}

func (b *bench) want(t *testing.T, outcomes ...string) {
	t.Helper()
	if !slices.Equal(b.outcomes, outcomes) {
		t.Errorf("got %q, want %q", b.outcomes, outcomes)
	}
}

func TestAFrameWithNoReportFailsOnce(t *testing.T) {
	b := newBench()
	b.Heard(0, bob)
	b.send(bob, "heard")
	b.send(carol, "unheard")
	b.wait(time.Second)
	b.report(bob, "heard", proto.Acked)
	b.want(t, "unheard failed at 50ms", "heard failed at 250ms")
	if b.Unreported != 2 {
		t.Errorf("counted %d frames as unreported, want 2", b.Unreported)
	}
}

func TestFramesWaitForASlowCardWhileItsQueueMoves(t *testing.T) {
	b := newBench()
	b.Heard(0, bob)
	for _, name := range []string{"a", "b", "c", "d"} {
		b.send(bob, name)
	}
	b.wait(200 * ms)
	b.report(bob, "a", proto.Acked)
	b.wait(200 * ms)
	b.report(bob, "c", proto.Failed) // which is no excuse for b, since that is ahead of it
	b.wait(time.Second)
	b.want(t, "a acked at 200ms", "c failed at 400ms", "b failed at 450ms", "d failed at 650ms")
}

func TestAReportIsMatchedByReceiverAndBytes(t *testing.T) {
	b := newBench()
	b.send(bob, "same")
	b.report(carol, "same", proto.Acked)
	b.report(bob, "other", proto.Acked)
	b.want(t)
}

func TestItsTablesAreBounded(t *testing.T) {
	b := newBench()
	for i := range maxPending + 1 {
		b.send(bob, fmt.Sprint(i))
	}
	b.want(t, "0 failed at 0s")
	for id := range proto.ID(2 * maxHeard) {
		b.Heard(0, 100+id)
	}
	if len(b.heardAt) != maxHeard {
		t.Errorf("remembers %d senders, want %d", len(b.heardAt), maxHeard)
	}
	if b.Heard(proto.Time(2*StationLifetime), bob); len(b.heardAt) != 1 {
		t.Errorf("remembers %d senders, want the one that is not long gone", len(b.heardAt))
	}
}

func TestOnlyACardThatFailsAgainAndAgainIsDistrusted(t *testing.T) {
	acked := func(b *bench) { b.send(bob, "f"); b.report(bob, "f", proto.Acked) }
	heard := func(b *bench) { b.Heard(b.now, bob) }
	unreported := func(b *bench) { b.send(bob, "f"); b.wait(300 * ms) }
	for name, c := range map[string]struct {
		round func(*bench)
		want  string
	}{
		"acknowledged and answered":       {func(b *bench) { acked(b); b.wait(900 * ms); heard(b) }, ""},
		"answered before the report":      {func(b *bench) { b.send(bob, "f"); b.wait(ms); heard(b); b.report(bob, "f", proto.Acked) }, ""},
		"acknowledged and never answered": {func(b *bench) { acked(b); b.Heard(b.now, carol) }, falseReports},
		"unanswered, but it can say no": {func(b *bench) {
			acked(b)
			b.wait(2 * time.Second)
			b.send(carol, "f")
			b.report(carol, "f", proto.Failed)
		}, ""},
		"no report for a node in range":     {func(b *bench) { heard(b); unreported(b); heard(b) }, missingReports},
		"no report for a node that is gone": {func(b *bench) { heard(b); unreported(b); b.wait(nearSpan) }, ""},
		"no report for a newcomer":          {func(b *bench) { b.wait(nearSpan); unreported(b); heard(b) }, ""},
		"one report in 101 missing": {func(b *bench) {
			heard(b)
			unreported(b)
			for range reportsPerPardon {
				acked(b)
				heard(b)
			}
		}, ""},
	} {
		b := newBench()
		for round := 1; round <= 10; round++ {
			c.round(b)
			b.wait(2 * time.Second)
			if want := map[bool]string{true: c.want}[round >= maxFaults]; b.fault != want {
				t.Errorf("%s, round %d: got the fault %q, want %q", name, round, b.fault, want)
			}
		}
		b.outcomes = nil
		b.send(bob, "next")
		if distrusted := c.want != ""; (b.fellBack == 1) != distrusted || (len(b.outcomes) == 1) != distrusted {
			t.Errorf("%s: the router fell back %d times, and was told %q", name, b.fellBack, b.outcomes)
		}
	}
}

func TestABurstOfMissingReportsIsOneFault(t *testing.T) {
	b := newBench()
	for range 90 {
		b.Heard(b.now, bob)
		b.send(bob, "f")
		b.wait(10 * ms)
	}
	b.wait(time.Second)
	if b.Heard(b.now, bob); b.fault != "" {
		t.Errorf("got the fault %q, want none", b.fault)
	}
}

func TestItAllocatesNothing(t *testing.T) {
	tracker, frame := New(silent{}, nil), &proto.Frame{To: bob, Bytes: make([]byte, 1400)}
	if got := testing.AllocsPerRun(100, func() {
		tracker.Heard(0, bob)
		tracker.Sent(0, frame, nil)
		tracker.Report(0, bob, frame.Bytes, proto.Acked, nil)
	}); got != 0 {
		t.Errorf("got %v allocations a frame, want 0", got)
	}
}

type silent struct{ proto.Router }

func (silent) Report(proto.Time, proto.ID, []byte, proto.Outcome, *proto.Output) {}
