package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

const maxSimRuns = 1_000_000

func simCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "sim", Short: "Fly the daemon's routers in a simulator"}
	cmd.AddCommand(simRunCommand(), simServeCommand(), simSweepCommand(), simMergeCommand(), kincolCommand("mode-cl", "kimono-spec"), kincolCommand("mode-cl-gpsr", "gpsr"))
	return cmd
}

// simOptions are the flags that run and sweep share.
type simOptions struct {
	batch    sim.Batch
	perRun   string
	json     bool
	settings scenario.Flags
}

func (o *simOptions) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&o.batch.Protocols, "protocol", []string{protocols.Default},
		"`NAMES` of the protocols to compare: "+strings.Join(protocols.Names(), ", "))
	flags.IntVar(&o.batch.Runs, "runs", 20, "`N` flights, each with the next seed")
	flags.Uint64Var(&o.batch.Seed, "seed", 1, "the first flight's seed, `N`")
	flags.BoolVar(&o.json, "json", false, "print one JSON object for each protocol")
	flags.StringVar(&o.perRun, "per-run", "", "write each run to `FILE`, for merge: as CSV if it ends in .csv, or else as JSON lines; - prints them in place of the summary")
	o.settings = scenario.AddFlags(flags)
}

// load checks the options, and returns the scenario as the flags have changed it.
func (o *simOptions) load(name string) (scenario.Scenario, error) {
	if err := checkSimBatch(&o.batch); err != nil {
		return scenario.Scenario{}, err
	}
	s, err := o.settings.Load(name)
	if errors.As(err, new(scenario.FlagError)) {
		err = usageError{err}
	}
	if err == nil {
		printWarnings(os.Stderr, s.Warnings())
	}
	return s, err
}

func checkSimBatch(b *sim.Batch) error {
	switch {
	case b.Runs < 1 || b.Runs > maxSimRuns:
		return usagef("--runs %d: must be from 1 to %d", b.Runs, maxSimRuns)
	case b.Seed > math.MaxInt64:
		return usagef("--seed %d: must be from 0 to %d", b.Seed, int64(math.MaxInt64))
	case len(b.Protocols) == 0:
		return usagef("--protocol is empty: use %s", strings.Join(protocols.Names(), ", "))
	}
	for i, name := range b.Protocols {
		name = strings.ToLower(strings.TrimSpace(name))
		if !slices.Contains(protocols.Names(), name) {
			return usagef("--protocol %q: there is no such protocol: use %s", name, strings.Join(protocols.Names(), ", "))
		}
		if b.Protocols[i] = name; slices.Contains(b.Protocols[:i], name) {
			return usagef("--protocol names %s twice", name)
		}
	}
	return nil
}

// run flies the batch, and writes each run and the summaries where the options say.
func (o *simOptions) run(cmd *cobra.Command) (summaries []report.Summary, err error) {
	if err := o.batch.Check(); err != nil {
		return nil, usageError{err}
	}
	if o.perRun == "-" {
		return flySimBatch(cmd.Context(), &o.batch, report.NewWriter(cmd.OutOrStdout(), false))
	}
	var perRun *report.Writer
	if o.perRun != "" {
		file, cannot := os.Create(o.perRun)
		if cannot != nil {
			return nil, fmt.Errorf("--per-run: %w", cannot)
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		perRun = report.NewWriter(file, strings.HasSuffix(strings.ToLower(o.perRun), ".csv"))
	}
	if summaries, err = flySimBatch(cmd.Context(), &o.batch, perRun); err != nil {
		return nil, err
	}
	return summaries, printSummaries(cmd.OutOrStdout(), summaries, o.json)
}

// flySimBatch runs b under a progress bar. It writes each run to perRun, unless that is nil.
func flySimBatch(ctx context.Context, b *sim.Batch, perRun *report.Writer) ([]report.Summary, error) {
	defer showSimProgress(b)()
	var tally report.Tally
	err := b.Run(ctx, func(r report.Run) error {
		if perRun != nil {
			if err := perRun.Write(r); err != nil {
				return fmt.Errorf("--per-run: %w", err)
			}
		}
		return tally.Add(r)
	})
	if ctx.Err() != nil {
		err = errors.New("interrupted before the last run")
	}
	return tally.Summaries(), err
}

// showSimProgress draws a bar on a terminal, once the work has taken a second, until it is told to stop.
func showSimProgress(b *sim.Batch) (stop func()) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return func() {}
	}
	bar := progressbar.NewOptions64(int64(b.Length()*1000), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription("simulating"), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	var unshown atomic.Int64
	start := time.Now()
	b.Progress = func(flown time.Duration) {
		if unshown.Add(flown.Milliseconds()); time.Since(start) > time.Second {
			_ = bar.Add64(unshown.Swap(0)) // a bar that cannot be drawn is no reason to stop
			_ = bar.RenderBlank()          // Add64 draws nothing until a whole percent has passed
		}
	}
	return func() { _ = bar.Clear() }
}

func printSummaries(w io.Writer, summaries []report.Summary, asJSON bool) error {
	if asJSON {
		return report.WriteJSON(w, summaries)
	}
	return report.WriteTable(w, summaries)
}
