// Keycost flies scenarios with and without a key, and rewrites the marked block of security.md in
// the documentation folder that it is given.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

// An experiment is the paper's scenario with some settings changed.
type experiment struct {
	name, settings string
	runs           int
}

var experiments = []experiment{
	{"the paper's", "", 200},
	{"the paper's, fading", "channel=fading", 50},
	{"a cell", "mobility=static nodes=100 area=50x50 channel=dcf packets=20", 3},
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: go run ./internal/sim/keycost docs")
	}
	table := figures.Header("scenario", "runs", "key", "delivered", "median ms", "control frames a run", "control kB a run")
	for _, e := range experiments {
		summaries, err := e.fly()
		if err != nil {
			log.Fatal(err)
		}
		for _, s := range summaries {
			table += figures.Row(e.name, fmt.Sprint(s.Runs), s.Value, report.Percent(s.Delivery), fmt.Sprintf("%.2f", s.LatencyP50),
				fmt.Sprintf("%.0f", s.PerRun(s.ControlTx)), fmt.Sprintf("%.0f", s.PerRun(s.ControlBytes)/1e3))
		}
	}
	if err := figures.Update(filepath.Join(os.Args[1], "security.md"), map[string]string{"cost": table}); err != nil {
		log.Fatal(err)
	}
}

func (e experiment) fly() ([]report.Summary, error) {
	s := scenario.Paper()
	if err := s.SetAll(e.settings); err != nil {
		return nil, err
	}
	points, err := sim.Sweep(s, "key", []string{"off", "on"})
	if err != nil {
		return nil, err
	}
	batch := sim.Batch{Points: points, Protocols: []string{protocols.Default}, Seed: 1, Runs: e.runs}
	return batch.Summarize(context.Background())
}
