package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"
)

var (
	binary     = flag.String("kimono", "bin/kimono", "the program that bench and memory measure")
	rounds     = flag.Int("rounds", 11, "how often bench takes each measure")
	spell      = flag.Duration("time", time.Second, "the length of each; TCP gets twice that")
	idleTime   = flag.Duration("idle", 20*time.Second, "for how long bench watches idle nodes")
	memoryTime = flag.Duration("watch", 5*time.Minute, "for how long memory watches them")
)

// inLab makes a generator of one that runs real daemons, which needs root. A signal lets it take its labs down.
func inLab(generator func(context.Context, *sheet) error) func(*sheet) {
	return func(s *sheet) {
		if *rounds < 1 || *spell < 100*time.Millisecond || min(*idleTime, *memoryTime) < time.Second {
			log.Fatal("it takes at least one round, a time of 100ms, and 1s to watch idle nodes")
		}
		var err error
		*binary, err = filepath.Abs(*binary)
		must(err)
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		must(generator(ctx, s))
	}
}

// bench measures the data path beside the kernel's IP forwarding and yggdrasil. It needs a machine with nothing else to do.
func bench(ctx context.Context, s *sheet) (err error) {
	var r results
	if r.lines, err = race(ctx); err != nil {
		return err
	}
	if r.idle, err = measureIdle(ctx, false, *idleTime); err != nil {
		return err
	}
	for range *rounds {
		r.parse.add(parseRatio())
	}
	s.figures["figures"], s.figures["targets"] = r.figures(), r.targets()
	return nil
}

// memory measures idle nodes, for long enough that their heaps have filled and been collected.
func memory(ctx context.Context, s *sheet) error {
	table := header(targetColumns)
	for _, key := range []bool{false, true} {
		idle, err := measureIdle(ctx, key, *memoryTime)
		if err != nil {
			return err
		}
		table += target{"anonymous MB, " + map[bool]string{false: "no key", true: "with a key"}[key], idle.megabytes, 0, 8}.row()
	}
	s.figures["idle"] = table + fmt.Sprintf("\nEach node was watched for %.0f s, %s.\n", memoryTime.Seconds(), machine())
	return nil
}

// race starts a line for each contender, and has them take turns at each measure, so that all meet the same weather.
func race(ctx context.Context) (lines [contenders]*line, err error) {
	for i := range lines {
		if lines[i], err = startLine(ctx, contender(i)); err != nil {
			return lines, fmt.Errorf("%s: %w", names[i], err)
		}
		defer lines[i].Close()
	}
	for round := range *rounds {
		log.Printf("round %d of %d", round+1, *rounds)
		for _, measure := range measures {
			for i, l := range lines {
				if err := errors.Join(context.Cause(ctx), measure(l, *spell)); err != nil {
					return lines, fmt.Errorf("%s: %w", names[i], err)
				}
			}
		}
	}
	return lines, nil
}
