package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

const maxSweepValues = 1000

func simSweepCommand() *cobra.Command {
	var o simOptions
	var plot simPlot
	cmd := &cobra.Command{
		Use:   "sweep SCENARIO SETTING VALUE,VALUE...",
		Short: "Vary one setting, for a table and a plot",
		Long: `Run a scenario at each value of one setting, which is named as its flag is.
Values that have commas of their own go in separate arguments.`,
		Example: `  kimono sim sweep paper speed 5,10,20,40 --protocol gpsr,kimono --plot speed.svg
  kimono sim sweep mission video 0.5,1,2 --metric within-250ms --plot video.svg`,
		Args: simArgs(3, 2+maxSweepValues, "a scenario, a setting and its values, such as: paper speed 5,10,20"),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := o.load(args[0])
			if err != nil {
				return err
			}
			setting, values := args[1], args[2:]
			if len(values) == 1 {
				values = strings.Split(strings.ReplaceAll(values[0], ", ", ","), ",")
			}
			switch {
			case len(values) > maxSweepValues:
				return usagef("%d values: the limit is %d", len(values), maxSweepValues)
			case cmd.Flags().Changed(setting) && setting != "option": // swept options add to the given ones
				return usagef("--%s is given, and also swept: leave out one", setting)
			}
			if o.batch.Points, err = sim.Sweep(s, setting, values); err != nil {
				return usageError{err}
			}
			for _, p := range o.batch.Points {
				if setting == "mobility" { // the other settings read no file
					printWarnings(cmd.ErrOrStderr(), p.Scenario.Warnings())
				}
			}
			if err := plot.check(); err != nil {
				return err
			}
			summaries, err := o.run(cmd)
			if err != nil {
				return err
			}
			return plot.write(summaries)
		},
	}
	plot.addFlags(cmd)
	o.addFlags(cmd)
	return cmd
}

func simMergeCommand() *cobra.Command {
	var plot simPlot
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "merge FILE...",
		Short: "Sum the runs that separate jobs wrote with --per-run",
		Example: `  kimono sim run paper --seed 1 --runs 100 --per-run a.jsonl
  kimono sim run paper --seed 101 --runs 100 --per-run b.jsonl
  kimono sim merge a.jsonl b.jsonl`,
		Args: simArgs(1, maxSimRuns, "the files that --per-run wrote"),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := plot.check(); err != nil {
				return err
			}
			var tally report.Tally
			for _, path := range paths {
				if err := tally.AddFile(path); err != nil {
					return err
				}
			}
			summaries := tally.Summaries()
			if err := plot.write(summaries); err != nil {
				return err
			}
			return printSummaries(cmd.OutOrStdout(), summaries, asJSON)
		},
	}
	plot.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each protocol")
	return cmd
}

// simPlot is the flags for a sweep's plot.
type simPlot struct {
	path, name string
	metric     report.Metric
}

func metricNames() string {
	var names []string
	for _, m := range report.Metrics() {
		names = append(names, m.Name)
	}
	return strings.Join(names, ", ")
}

func (p *simPlot) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.path, "plot", "", "draw the sweep in `FILE`, as SVG")
	cmd.Flags().StringVar(&p.name, "metric", report.Metrics()[0].Name, "the `NAME` of what is drawn: "+metricNames())
}

// check finds mistakes in the flags before the sweep runs.
func (p *simPlot) check() error {
	if _, err := os.Stat(filepath.Dir(p.path)); err != nil {
		return fmt.Errorf("--plot: %w", err)
	}
	if kind := strings.ToLower(filepath.Ext(p.path)); kind != "" && kind != ".svg" {
		return usagef("--plot %s: a plot is SVG, so end its name in .svg", p.path)
	}
	for _, p.metric = range report.Metrics() {
		if p.metric.Name == p.name {
			return nil
		}
	}
	return usagef("--metric %q: must be one of %s", p.name, metricNames())
}

func (p *simPlot) write(summaries []report.Summary) error {
	switch {
	case p.path == "":
		return nil
	case summaries[0].Setting == "":
		return errors.New(`--plot: these runs vary no setting; make them with "kimono sim sweep"`)
	}
	chart := report.Chart(summaries, p.metric)
	if len(chart.Series) == 0 {
		return fmt.Errorf("--metric %s: these runs have no figures by kind of traffic; make them again with some packets", p.name)
	}
	if err := os.WriteFile(p.path, chart.SVG(), 0o666); err != nil {
		return fmt.Errorf("--plot: %w", err)
	}
	return nil
}
