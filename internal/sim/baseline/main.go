// Baseline measures aodv beside ns-2's AODV, or kspr beside aodv, and rewrites the tables of that protocol's page.
package main

import (
	"context"
	"log"
	"os"
	"path/filepath"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

func main() {
	log.SetFlags(0)
	pages := map[string]func(write func(block, table string)){"aodv.md": besideNS2, "kspr.md": besideAODV}
	if len(os.Args) != 2 || pages[filepath.Base(os.Args[1])] == nil {
		log.Fatal("usage: go run ./internal/sim/baseline docs/aodv.md|docs/kspr.md")
	}
	pages[filepath.Base(os.Args[1])](func(block, table string) {
		must(figures.Update(os.Args[1], map[string]string{block: table}))
	})
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// paperWith is the paper's scenario with some settings, each written NAME=VALUE.
func paperWith(settings string) scenario.Scenario {
	s := scenario.Paper()
	must(s.SetAll(settings))
	must(s.Check())
	return s
}

// fly runs a batch, which lacks only its protocol and scenario.
func fly(b sim.Batch, protocol string, s scenario.Scenario) report.Summary {
	b.Points, b.Protocols = []sim.Point{{Scenario: s}}, []string{protocol}
	summaries, err := b.Summarize(context.Background())
	must(err)
	return summaries[0]
}
