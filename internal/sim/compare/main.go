// Compare reruns the experiments of one page in the documentation folder that it is given, and
// rewrites the page's marked blocks and its plots. The pages are protocols.md and krp.md.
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

// A page is the generated part of one: its blocks by name, and its plots by their paths from the folder.
type page struct {
	blocks map[string]string
	plots  map[string][]byte
}

func main() {
	log.SetFlags(0)
	pages := map[string]func(*page) error{"protocols": (*page).compareAll, "krp": (*page).repeatKRP}
	if len(os.Args) != 3 || pages[os.Args[2]] == nil {
		log.Fatal("usage: go run ./internal/sim/compare docs protocols|krp")
	}
	p := &page{map[string]string{}, map[string][]byte{}}
	err := pages[os.Args[2]](p)
	if err == nil {
		err = p.write(os.Args[1], os.Args[2])
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (p *page) write(docs, name string) error {
	if err := figures.Write(docs, p.plots); err != nil {
		return err
	}
	return figures.Update(filepath.Join(docs, name+".md"), p.blocks)
}

// with returns s with other settings, which are names and values in turn.
func with(s scenario.Scenario, settings ...string) scenario.Scenario {
	for i := 0; i < len(settings); i += 2 {
		if err := s.Set(settings[i], settings[i+1]); err != nil {
			log.Fatalf("%s: %v", settings[i], err)
		}
	}
	return s
}

// fly runs a batch from seed 1, and shows each run to visit, unless that is nil.
func fly(b sim.Batch, visit func(report.Run)) ([]report.Summary, error) {
	var tally report.Tally
	b.Seed = 1
	err := b.Run(context.Background(), func(r report.Run) error {
		if visit != nil {
			visit(r)
		}
		return tally.Add(r)
	})
	return tally.Summaries(), err
}
