package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/sim/report"
)

func summarize(t testing.TB, b Batch, settings string) []report.Summary {
	t.Helper()
	b.Points, b.Seed = []Point{{Scenario: paperWith(t, settings)}}, 1
	summaries, err := b.Summarize(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return summaries
}

func TestEveryPacketIsDeliveredOnceDroppedOrHeld(t *testing.T) {
	for _, settings := range []string{
		"nodes=10 speed=40",
		"nodes=16 hostility=0.03 link-reports=off loss=0.1",
		"nodes=10 area=600x600 channel=fading gps-error=5 sink=mobile mobility=walk",
		"nodes=16 channel=dcf loss=0.2 flows=4 packets=400 rate=200 size=1280 bit-rate=2 hold=1s",
		"nodes=16 no-fix=0.2 gps-outage=0.3 clock-offset=56y clock-steps=on node-range=300 mobility=gauss-markov qos=communication",
	} {
		for _, s := range summarize(t, Batch{Protocols: protocols.Names(), Runs: 2}, "packets=40 warmup=3s "+settings) {
			sum := s.Delivered + s.Held
			for _, n := range s.Drops {
				sum += n
			}
			if sum != s.Sent || s.Delivered == 0 || s.Duplicates+s.Drops[string(vanished)]+s.Drops[string(misdelivered)]+s.Drops[""] > 0 {
				t.Errorf("%s with %s: %d sent, %d delivered, and the rest: %s", s.Protocol, settings, s.Sent, s.Delivered, s.LossText())
			}
		}
	}
}

func TestOutputIsTheSameOnAnyNumberOfCores(t *testing.T) {
	s := paperWith(t, "nodes=10 packets=20 warmup=2s hold=2s loss=0.1 gps-error=3 hostility=0.01 sink=mobile")
	points, err := Sweep(s, "channel", []string{"disc", "fading", "dcf"})
	if err != nil {
		t.Fatal(err)
	}
	output := func(cores int, seed uint64) string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		var text bytes.Buffer
		b := Batch{Points: points, Protocols: protocols.Names(), Seed: seed, Runs: 2}
		if err := b.Run(t.Context(), report.NewWriter(&text, false).Write); err != nil {
			t.Fatal(err)
		}
		return text.String()
	}
	if one, many := output(1, 5), output(7, 5); one != many || one == output(7, 6) {
		t.Errorf("the output does not depend on the seed alone:\n%s\n%s", one, many)
	}
}

func TestABatchEndsAtAnErrorOrWithItsContext(t *testing.T) {
	b := Batch{Points: []Point{{Scenario: paperWith(t, pair)}}, Protocols: []string{protocols.Default}, Runs: math.MaxInt32}
	full := errors.New("the disk is full")
	if err := b.Run(t.Context(), func(report.Run) error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v, want %v", err, full)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if err := b.Run(ctx, func(report.Run) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want %v", err, context.Canceled)
	}
}

func TestTwoHopPredictionBeatsOneHop(t *testing.T) {
	s := summarize(t, Batch{Protocols: []string{"gpsr", "kimono-spec"}, Runs: 20}, "")
	if one, two := s[0], s[1]; !(0.7 < one.Delivery && one.Delivery < two.Delivery && two.Delivery < two.Ceiling) || one.DataTx < two.DataTx {
		t.Errorf("one hop: %+v\ntwo hops: %+v", one, two)
	}
}

// BenchmarkPaper is 200 runs of the paper's scenario.
func BenchmarkPaper(b *testing.B) {
	for _, protocol := range protocols.Names() {
		b.Run(protocol, func(b *testing.B) {
			for b.Loop() {
				summarize(b, Batch{Protocols: []string{protocol}, Runs: 200}, "")
			}
		})
	}
}

// processorTime is what the process has used, which other work on the machine changes little.
func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkScaling compares 10,000 nodes with 1,000 at the paper's density, ceilings included.
func BenchmarkScaling(b *testing.B) {
	const limit = 15
	cost := func(nodes, runs int) (seconds, memory float64) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		batch := Batch{Protocols: []string{protocols.Default}, Runs: runs, Inspect: func(*World) {
			var m runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&m)
			memory += float64(m.HeapAlloc) / float64(runs)
		}}
		start := processorTime(b)
		summarize(b, batch, fmt.Sprintf("nodes=%d area=%.0fx%.0[2]f", nodes, 450*math.Sqrt(float64(nodes)/27)))
		return (processorTime(b) - start).Seconds() / float64(runs), memory
	}
	for b.Loop() {
		smallTime, smallMemory := cost(1000, 3)
		largeTime, largeMemory := cost(10_000, 1)
		b.ReportMetric(largeTime, "s/10k-nodes")
		b.ReportMetric(largeMemory/1e6, "MB/10k-nodes")
		b.ReportMetric(largeTime/smallTime, "time-ratio")
		b.ReportMetric(largeMemory/smallMemory, "memory-ratio")
		if largeTime > limit*smallTime || largeMemory > limit*smallMemory {
			b.Errorf("ten times the nodes cost %.1f times the time and %.1f times the memory, want at most %d", largeTime/smallTime, largeMemory/smallMemory, limit)
		}
	}
}
