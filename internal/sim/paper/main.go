// Paper reruns the KimonoNet paper's experiment, and rewrites the tables and plots of the
// documentation folder that it is given: the marked blocks of paper.md, and paper/*.svg.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

const headlineRuns, sweepRuns = 200, 50

var compared = []string{"gpsr", "kimono-spec", "kimono"}

var sweeps = []struct{ setting, axis, values string }{
	{"speed", "speed (m/s)", "0 5 10 15 20 30 40"},
	{"nodes", "nodes in 450 × 450 m", "10 15 20 27 40 60"},
	{"beacon", "beacon interval", "1s 2s 5s 10s 15s 20s"},
	{"hostility", "hostility", "0 0.002 0.005 0.01 0.02"},
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: go run ./internal/sim/paper docs")
	}
	if err := regenerate(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

// regenerate writes nothing until every run is done.
func regenerate(docs string) error {
	log.Print("the paper's scenario")
	summaries, err := fly([]sim.Point{{Scenario: scenario.Paper()}}, headlineRuns)
	if err != nil {
		return err
	}
	missed := checkBands(summaries)
	blocks, files := map[string]string{"headline": headline(summaries), "losses": losses(summaries)}, map[string][]byte{}
	for _, s := range sweeps {
		log.Print("the sweep over ", s.setting)
		if summaries, err = sweep(s.setting, strings.Fields(s.values)); err != nil {
			return err
		}
		chart := report.Chart(summaries, report.Metrics()[0])
		chart.Title, chart.XLabel = fmt.Sprintf("Delivery in the paper's scenario, %d runs a point", sweepRuns), s.axis
		blocks[s.setting], files[filepath.Join("paper", s.setting+".svg")] = sweepTable(summaries), chart.SVG()
	}
	if err := figures.Update(filepath.Join(docs, "paper.md"), blocks); err != nil {
		return err
	}
	return errors.Join(figures.Write(docs, files), missed)
}

// checkBands holds the claim of paper.md, that the paper is reproduced.
func checkBands(summaries []report.Summary) error {
	within := func(what string, got, lo, hi float64) error {
		if got < lo || got > hi {
			return fmt.Errorf("%s is %s, outside %s to %s", what, report.Percent(got), report.Percent(lo), report.Percent(hi))
		}
		return nil
	}
	oneHop, twoHops := summaries[0], summaries[1]
	return errors.Join(within(oneHop.Protocol, oneHop.Delivery, 0.75, 0.87), within(twoHops.Protocol, twoHops.Delivery, 0.87, 0.94),
		within("the ceiling", oneHop.Ceiling, 0.97, 0.985))
}

func sweep(setting string, values []string) ([]report.Summary, error) {
	points, err := sim.Sweep(scenario.Paper(), setting, values)
	if err != nil {
		return nil, err
	}
	return fly(points, sweepRuns)
}

func fly(points []sim.Point, runs int) ([]report.Summary, error) {
	batch := sim.Batch{Points: points, Protocols: compared, Seed: 1, Runs: runs}
	return batch.Summarize(context.Background())
}
