package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/ceiling"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// A Batch is many runs: each protocol on the same flights of each point.
type Batch struct {
	Points    []Point
	Protocols []string
	Seed      uint64 // of the first run; each next run has the next
	Runs      int

	// These may be nil, and are called from many goroutines at once.
	Observe  func(Event)
	Inspect  func(*World)              // at the end of its flight, before its nodes are stopped
	Progress func(flown time.Duration) // so much more virtual time has passed, of Length in all
}

// A Point is a scenario, and in a sweep the setting that makes it differ from the others.
type Point struct {
	Scenario       scenario.Scenario
	Setting, Value string
}

// Sweep is a point for each value of one setting of s.
func Sweep(s scenario.Scenario, setting string, values []string) ([]Point, error) {
	var points []Point
	for i, value := range values {
		p := Point{s, setting, value}
		err := p.Scenario.Set(setting, value)
		if err == nil {
			err = p.Scenario.Check()
		}
		if value == "" || slices.Contains(values[:i], value) {
			err = errors.New("each value must be there once, and none may be empty")
		}
		if err != nil {
			return nil, fmt.Errorf("%s %q: %w", setting, value, err)
		}
		points = append(points, p)
	}
	return points, nil
}

// Named is the Protocol with a name.
func Named(name string) Protocol {
	return func(c proto.Config) (proto.Router, error) { return protocols.New(name, c) }
}

// Check tries each protocol with each point's settings, so that a refusal comes before any work.
func (b *Batch) Check() error {
	for i := range b.Points {
		for _, name := range b.Protocols {
			if _, err := Named(name)(config(&b.Points[i].Scenario, 0, rand.New(rand.NewPCG(0, 0)))); err != nil {
				return err
			}
		}
	}
	return nil
}

// Length is the virtual time of all runs together, in seconds.
func (b *Batch) Length() (seconds float64) {
	for i := range b.Points {
		seconds += b.Points[i].Scenario.Duration().Seconds() * float64(b.Runs*len(b.Protocols))
	}
	return seconds
}

// Summarize runs the batch, and sums up each protocol at each point.
func (b *Batch) Summarize(ctx context.Context) ([]report.Summary, error) {
	var tally report.Tally
	err := b.Run(ctx, tally.Add)
	return tally.Summaries(), err
}

// Run spreads the runs over the cores, and gives each to record in the order of point, seed and
// protocol, however many cores there are.
func (b *Batch) Run(outer context.Context, record func(report.Run) error) error {
	group, ctx := errgroup.WithContext(outer)
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	group.SetLimit(8 * cap(cores)) // finished runs wait for a slow one without idling their cores
	turn := make(chan struct{})    // closed once every earlier run is recorded
	close(turn)
	for job := range b.jobs(ctx) {
		mine, next := turn, make(chan struct{})
		turn = next
		cores <- struct{}{}
		group.Go(func() error {
			run, err := job()
			<-cores
			select {
			case <-mine:
			case <-ctx.Done():
				return ctx.Err()
			}
			if err == nil {
				err = record(run)
			}
			if err == nil {
				close(next)
			}
			return err
		})
	}
	return cmp.Or(group.Wait(), outer.Err())
}

type job func() (report.Run, error)

// A trial is a flight and its ceilings, which the first protocol to need them works out for all.
type trial struct {
	*Point
	flight  func() *scenario.Flight
	ceiling func() (ceiling.Counts, error)
	ground  func() (*report.Ground, error)
}

func (b *Batch) jobs(ctx context.Context) iter.Seq[job] {
	return func(yield func(job) bool) {
		for i := range b.Points {
			p := &b.Points[i]
			label := report.Label{Scenario: p.Scenario.Name, Setup: p.Scenario.Fingerprint(), Setting: p.Setting, Value: p.Value}
			for run := range uint64(b.Runs) {
				t := newTrial(ctx, p, b.Seed+run)
				for _, protocol := range b.Protocols {
					label := label
					label.Protocol = protocol
					if !yield(func() (report.Run, error) { return b.fly(ctx, t, label) }) || ctx.Err() != nil {
						return
					}
				}
			}
		}
	}
}

func newTrial(ctx context.Context, p *Point, seed uint64) trial {
	flight := sync.OnceValue(func() *scenario.Flight { return p.Scenario.Flight(seed) })
	return trial{
		p, flight,
		sync.OnceValues(func() (ceiling.Counts, error) { return ceiling.Count(ctx, &p.Scenario, flight()) }),
		sync.OnceValues(func() (*report.Ground, error) { return groundContact(ctx, &p.Scenario, flight()) }),
	}
}

func (b *Batch) fly(ctx context.Context, t trial, label report.Label) (report.Run, error) {
	f := t.flight()
	w, err := New(&t.Scenario, f, Named(label.Protocol))
	if err != nil {
		return report.Run{}, err
	}
	w.Observe = b.Observe
	if err := w.Run(ctx, b.Progress); err != nil {
		return report.Run{}, fmt.Errorf("%s, seed %d: %w", label.Protocol, f.Seed, err)
	}
	if b.Inspect != nil {
		b.Inspect(w)
	}
	run := report.Run{Label: label, Seed: f.Seed, Counts: w.Finish()}
	best, err := t.ceiling()
	run.Reachable += int64(best.AtOnce)
	run.ReachableHeld += int64(best.Held)
	if err == nil {
		run.Ground, err = t.ground()
	}
	return run, err
}
