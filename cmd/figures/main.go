// Figures measures the tables and plots of the documentation, and writes them into its pages.
// With -check it writes nothing, and fails if a figure from the simulator is stale.
package main

import (
	"errors"
	"flag"
	"log"
	"maps"
	"slices"
	"sync"
	"time"
)

// Each generator has the name of its make target. Those of the simulator always give the same figures for the same code.
var (
	simulated = map[string]func(*sheet){
		"paper": paper, "delivery": delivery, "mission": mission, "swarm": swarm,
		"keycost": keyCost, "protocols": compareProtocols, "krp": krp, "kspr": kspr, "aodv": besideNS2,
	}
	measured = map[string]func(*sheet){"bench": inLab(bench), "memory": inLab(memory)}
)

func main() {
	log.SetFlags(0)
	docs := flag.String("docs", "docs", "the folder of the pages")
	check := flag.Bool("check", false, "fail if a figure from the simulator is stale")
	flag.Parse()
	names := flag.Args()
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(simulated))
	}
	for _, name := range names {
		if simulated[name] == nil && (*check || measured[name] == nil) {
			log.Fatalf("cannot take %q: name any of %v or, without -check, of %v", name, slices.Sorted(maps.Keys(simulated)), slices.Sorted(maps.Keys(measured)))
		}
	}
	faults := make([]error, len(names))
	var checks sync.WaitGroup
	for i, name := range names {
		if *check { // a sample's batches are too small to fill the cores
			checks.Go(func() { faults[i] = verify(*docs, generate(name, true)) })
		} else {
			faults[i] = rewrite(*docs, name)
		}
	}
	checks.Wait()
	must(errors.Join(faults...))
}

func generate(name string, sample bool) *sheet {
	s, began := &sheet{name: name, sample: sample, figures: map[string]string{}}, time.Now()
	if generator, ok := simulated[name]; ok {
		generator(s)
	} else {
		measured[name](s)
	}
	log.Printf("%s took %.0f s", name, time.Since(began).Seconds())
	return s
}

// rewrite writes nothing until every run is done.
func rewrite(docs, name string) error {
	var sample *sheet
	if simulated[name] != nil {
		sample = generate(name, true)
	}
	full := generate(name, false)
	return errors.Join(write(docs, full, sample), full.missed)
}

// must ends the program at an error. It is not for code that has a lab to take down.
func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
