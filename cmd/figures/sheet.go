package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

// A sheet collects the work of one generator.
type sheet struct {
	name    string
	sample  bool              // each batch flies only its first seed, which is enough to notice most changes
	figures map[string]string // tables by their names, and plots by their file names
	flights [][]int64         // what each run counted, more exactly than a table shows
	missed  error             // a claim of the page that the figures do not bear out
}

// with is a scenario with some settings, each written NAME=VALUE.
func with(s scenario.Scenario, settings string) scenario.Scenario {
	must(s.SetAll(settings))
	must(s.Check())
	return s
}

func paperWith(settings string) scenario.Scenario { return with(scenario.Paper(), settings) }

func batch(s scenario.Scenario, runs int, protocols ...string) sim.Batch {
	return sim.Batch{Points: []sim.Point{{Scenario: s}}, Protocols: protocols, Seed: 1, Runs: runs}
}

// swept is the batch at each value of one setting.
func swept(b sim.Batch, setting, values string) sim.Batch {
	var err error
	b.Points, err = sim.Sweep(b.Points[0].Scenario, setting, strings.Fields(values))
	must(err)
	return b
}

// fly runs a batch, and shows each run to the visitors.
func (s *sheet) fly(b sim.Batch, visitors ...func(report.Run)) []report.Summary {
	runs := int64(b.Runs)
	if s.sample {
		b.Runs = 1
	}
	var tally report.Tally
	must(b.Run(context.Background(), func(r report.Run) error {
		s.flights = append(s.flights, []int64{runs, r.Delivered, r.Hops, r.DataTx, r.DataBytes, r.ControlTx, r.ControlBytes})
		for _, visit := range visitors {
			visit(r)
		}
		return tally.Add(r)
	}))
	return tally.Summaries()
}

func (s *sheet) plot(file, title, axis string, summaries []report.Summary, metric report.Metric) {
	chart := report.Chart(summaries, metric)
	chart.Title, chart.XLabel = fmt.Sprintf("%s, %d runs a point", title, summaries[0].Runs), axis
	s.figures[file] = string(chart.SVG())
}

// row is one line of a Markdown table. The format has " | " between its cells.
func row(format string, args ...any) string { return "| " + fmt.Sprintf(format, args...) + " |\n" }

// header is a table's first two lines.
func header(cells string) string {
	return row("%s", cells) + strings.Repeat("|---", 1+strings.Count(cells, "|")) + "|\n"
}

// asFlags writes settings as kimono sim takes them.
func asFlags(settings string) string {
	if settings == "" {
		return ""
	}
	return "`--" + strings.NewReplacer(" ", " --", "=", " ").Replace(settings) + "`"
}

var percent = report.Percent
