package position

import (
	"context"
	"errors"
	"log/slog"
	"sort"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A replay is a Source that flies a log once, in real time.
type replay struct {
	spec     string
	samples  []Sample
	warnings []string
	condition
}

// newReplay reads a file's name, with ",vehicle=NAME" after it if the user chooses one.
func newReplay(spec, rest string) (Source, error) {
	path, vehicle, _ := strings.Cut(rest, ",vehicle=")
	if path == "" {
		return nil, errors.New("names no file: give replay:FILE")
	}
	flight, warnings, err := ReadFlight(path, vehicle, "replay:FILE,vehicle=NAME")
	if err != nil {
		return nil, err
	}
	r := &replay{spec: spec, warnings: warnings}
	var guard jumpGuard
	for _, s := range flight.Samples {
		if guard.admits(time.Unix(0, 0).Add(s.At), s.Position) {
			r.samples = append(r.samples, s)
		}
	}
	return r, nil
}

func (r *replay) String() string { return r.spec }

// Run gives each fix at its time, and one each second between those that lie further apart.
func (r *replay) Run(ctx context.Context, move func(geo.Fix), log *slog.Logger) {
	r.log = log.With("source", r.spec)
	for _, warning := range r.warnings {
		r.log.Warn(warning)
	}
	start := time.Now()
	for wait := time.Duration(0); sleep(ctx, wait); {
		now := time.Since(start)
		next := sort.Search(len(r.samples), func(i int) bool { return r.samples[i].At > now })
		if next == len(r.samples) {
			move(r.samples[next-1].predictable())
			r.set(time.Now(), "the replay has ended")
			break
		}
		move(between(r.samples[next-1], r.samples[next], now))
		wait = min(r.samples[next].At-now, time.Second)
	}
	<-ctx.Done()
}

// between is the fix at a time from a's to b's, on the straight way from one to the other.
func between(a, b Sample, at time.Duration) geo.Fix {
	fix := a.predictable()
	if v, ok := velocity(a, b); ok {
		way := geo.Fix{Position: a.Position, Velocity: v}.After(at - a.At)
		fix.Position = way.Position
		if b.At-a.At > staleAfter || !a.HasSpeed { // a's own velocity is unknown, or too old for so long a gap
			fix.Velocity = way.Velocity
		}
	}
	return fix
}
