package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/kimononet/kimono/internal/lab/trial"
	"github.com/kimononet/kimono/internal/scenario"
)

const maxLabRuns = 1000

// A labEntrant is a row of results: a daemon, on a scenario.
type labEntrant struct {
	name        string
	scenario    scenario.Scenario
	flags       labFlags
	daemonFlags []string
}

// labSeries is the flags of the commands that fly scenarios to the end.
type labSeries struct {
	runs, jobs int
	asJSON     bool
}

func (s *labSeries) add(cmd *cobra.Command, runs int) {
	cmd.Flags().IntVar(&s.runs, "runs", runs, "`N` flights, on seeds that follow each other")
	cmd.Flags().IntVar(&s.jobs, "jobs", 1, "`N` labs at once, if the computer keeps up")
	cmd.Flags().BoolVar(&s.asJSON, "json", false, "print one JSON object for each row")
}

func labRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SCENARIO|LAYOUT [-- DAEMON-FLAG...]",
		Short: "Fly a scenario in real time, send its traffic, and report what arrived",
		Long: `Fly a scenario in real time, send its traffic, and report what arrived.
With the same seed, the flight and the packets are those of "kimono sim run".`,
		Example: "  kimono lab run paper --protocol kimono-spec,kimono --seed 3\n  kimono lab run mission --air ns3 --video 2",
		Args: func(cmd *cobra.Command, args []string) error {
			own, _ := splitAtDash(cmd, args)
			return cobra.ExactArgs(1)(cmd, own)
		},
	}
	var e labEntrant
	var series labSeries
	e.flags.add(cmd.Flags(), "")
	e.flags.addDaemons(cmd.Flags())
	series.add(cmd, 1)
	overrides := addLabScenarioFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		c, protocols := e.flags.config, strings.Split(e.flags.protocol, ",")
		if (series.runs > 1 || len(protocols) > 1) && c.Pcap+c.Logs != "" || series.jobs > 1 && c.Name+c.HTTP != "" {
			return usagef("--pcap and --logs take one run of one protocol, and --name and --http one job")
		}
		args, e.daemonFlags = splitAtDash(cmd, args)
		if e.scenario, err = loadLabScenario(overrides, args[0]); err != nil {
			return err
		}
		var entrants []labEntrant
		for _, protocol := range protocols {
			e.name, e.flags.protocol = cmp.Or(c.Daemon, protocol, "kimono"), protocol
			entrants = append(entrants, e)
		}
		return series.fly(cmd, entrants)
	}
	return cmd
}

// fly runs each entrant on each seed, and prints the results. After a failure it prints those so far.
func (s *labSeries) fly(cmd *cobra.Command, entrants []labEntrant) error {
	if s.runs < 1 || s.runs > maxLabRuns || s.jobs < 1 {
		return usagef("--runs must be from 1 to %d, and --jobs at least 1", maxLabRuns)
	}
	flights := s.runs * len(entrants)
	announce := sync.OnceFunc(func() {
		rounds := time.Duration((flights-1)/s.jobs + 1)
		cmd.PrintErrf("Flying in real time, which takes about %v.\n", (rounds * entrants[0].scenario.Duration()).Round(time.Second))
	})
	outcomes := make([]trial.Counts, flights)
	group, ctx := errgroup.WithContext(cmd.Context())
	group.SetLimit(s.jobs)
	for i := range flights {
		e := entrants[i%len(entrants)]
		e.flags.seed += uint64(i / len(entrants))
		e.flags.config.Name = cmp.Or(e.flags.config.Name, fmt.Sprintf("run-%d-%d", os.Getpid(), i+1))
		group.Go(func() error {
			counts, err := e.fly(ctx, announce)
			if err == nil {
				outcomes[i] = counts
				e.report(cmd.ErrOrStderr(), &counts, flights > 1)
			}
			return err
		})
	}
	err := group.Wait()
	return cmp.Or(err, printLabResults(cmd.OutOrStdout(), sumLabOutcomes(entrants, outcomes), s.asJSON))
}

func (e *labEntrant) fly(ctx context.Context, started func()) (trial.Counts, error) {
	if err := context.Cause(ctx); err != nil {
		return trial.Counts{}, err
	}
	c, err := e.flags.configure(&e.scenario, e.scenario.Flight(e.flags.seed), e.daemonFlags)
	if err != nil {
		return trial.Counts{}, err
	}
	return trial.Run(ctx, &e.scenario, c, started)
}

func (e *labEntrant) report(w io.Writer, counts *trial.Counts, progress bool) {
	r := counts.Summary(e.name)
	if progress {
		fmt.Fprintf(w, "seed %d, %s: %d of %d delivered, %.1f kB/s\n", e.flags.seed, e.name, r.Delivered, r.Sent, r.AirRate/1000)
	}
	if r.Pace != nil && r.Pace.Behind() {
		fmt.Fprintf(w, "seed %d, %s: %v\n", e.flags.seed, e.name, r.Pace)
	}
	if lag := counts.Lag(); lag > time.Second {
		fmt.Fprintf(w, "seed %d, %s: packets left up to %v late, so doubt the result: the computer is too busy, or the warm-up too short\n",
			e.flags.seed, e.name, lag.Round(100*time.Millisecond))
	}
}

// sumLabOutcomes gives a row to each entrant that has finished a flight. The outcomes alternate between the entrants.
func sumLabOutcomes(entrants []labEntrant, outcomes []trial.Counts) (rows []trial.Summary) {
	for i, e := range entrants {
		var total trial.Counts
		for ; i < len(outcomes); i += len(entrants) {
			total.Add(outcomes[i])
		}
		if row := total.Summary(e.name); row.Runs > 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

func printLabResults(w io.Writer, results []trial.Summary, asJSON bool) error {
	if asJSON || len(results) == 0 {
		for _, r := range results {
			if err := json.NewEncoder(w).Encode(r); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PROTOCOL\tRUNS\tSENT\tDELIVERED\tWORST RUN\tCEILING\tIF HELD\tDUPLICATES\tP50 MS\tP99 MS\tAIR KB/S")
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%d\t%d\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t%d\t%.1f\t%.1f\t%.1f\n",
			rowName(r), r.Runs, r.Sent, 100*r.Delivery, 100*r.WorstDelivery,
			100*r.Ceiling, 100*r.CeilingHeld, r.Duplicates, r.LatencyP50, r.LatencyP99, r.AirRate/1000)
	}
	printLabKinds(table, results)
	return table.Flush()
}

// printLabKinds prints a row for each kind of traffic, and on the ns-3 air one for what the air measured.
func printLabKinds(table io.Writer, results []trial.Summary) {
	fmt.Fprintln(table, "\nPROTOCOL\tTRAFFIC\tDELIVERED\tIN 100 MS\tIN 250 MS\tIN 1 S\tP50 MS\tP99 MS\tWORST FLOW\tMBIT/S")
	for _, r := range results {
		for _, k := range r.Kinds {
			fmt.Fprintf(table, "%s\t%s\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f\t%.1f\t%.1f%%\t%.3f\n", rowName(r), k.Kind,
				100*k.Delivery, 100*k.In100ms, 100*k.In250ms, 100*k.In1s, k.LatencyP50, k.LatencyP99, 100*k.WorstFlow, k.Goodput)
		}
	}
	if results[0].Pace == nil {
		return
	}
	fmt.Fprintln(table, "\nPROTOCOL\tAIRTIME\tNS-3 LATE\tWORST LAG MS")
	for _, r := range results {
		if r.Pace != nil {
			fmt.Fprintf(table, "%s\t%.1f%%\t%.1f%%\t%.0f\n", rowName(r), 100*r.Airtime, 100*r.Pace.Late, r.Pace.WorstLag)
		}
	}
}

// rowName keeps the command of another daemon on one line.
func rowName(r trial.Summary) string { return strings.Join(strings.Fields(r.Protocol), " ") }
