// Command bench measures the data path beside the kernel's IP forwarding and yggdrasil, and writes
// the figures into a page. It needs root, and a machine with nothing else to do.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/figures"
)

type options struct {
	kimono, page string
	rounds       int
	spell, idle  time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.kimono, "kimono", "bin/kimono", "the program to measure")
	flag.StringVar(&o.page, "page", "", "the page to write the figures into")
	flag.IntVar(&o.rounds, "rounds", 11, "how often each measure is taken")
	flag.DurationVar(&o.spell, "time", time.Second, "the length of each; TCP gets twice that")
	flag.DurationVar(&o.idle, "idle", 20*time.Second, "for how long the idle nodes are watched")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) (err error) {
	if o.rounds < 1 || o.spell < 100*time.Millisecond || o.idle < time.Second {
		return errors.New("it takes at least one round, a time of 100ms and an idle time of 1s")
	}
	if o.kimono, err = filepath.Abs(o.kimono); err != nil {
		return err
	}
	var r results
	if r.lines, err = race(ctx, o); err != nil {
		return err
	}
	if r.idle, err = measureIdle(ctx, o); err != nil {
		return err
	}
	for range o.rounds {
		r.parse.add(parseRatio())
	}
	blocks := map[string]string{"figures": r.figures(o), "targets": r.targets()}
	fmt.Print(blocks["figures"], "\n", blocks["targets"])
	if o.page == "" {
		return nil
	}
	return figures.Update(o.page, blocks)
}

// race starts a line for each contender, and has them take turns at each measure, so that all meet the same weather.
func race(ctx context.Context, o options) (lines [contenders]*line, err error) {
	for i := range lines {
		if lines[i], err = startLine(ctx, o, contender(i)); err != nil {
			return lines, fmt.Errorf("%s: %w", names[i], err)
		}
		defer lines[i].Close()
	}
	for round := range o.rounds {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round+1, o.rounds)
		for _, measure := range measures {
			for i, l := range lines {
				if err := errors.Join(context.Cause(ctx), measure(l, o.spell)); err != nil {
					return lines, fmt.Errorf("%s: %w", names[i], err)
				}
			}
		}
	}
	return lines, nil
}
