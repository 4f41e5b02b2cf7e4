package main

import (
	"fmt"
	"log"
	"strings"
	"sync/atomic"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto/aodv"
)

const (
	ksprField = "area=750x750 "
	ksprRuns  = 2

	// At rest, each flow is one packet, and so at most one discovery.
	resting = ksprField + "mobility=static warmup=20s flows=20 packets=1 rate=0.1 "

	// In flight, flows are long and few, or short and many.
	flying     = ksprField + "channel=dcf warmup=8s "
	longFlows  = "flows=20 packets=40 rate=2 "
	shortFlows = "flows=300 packets=1 rate=0.05 "
)

var densities = []int{50, 100, 150}

// A measure is a protocol's summary, with what only a look inside the runs can give.
type measure struct {
	report.Summary
	nodes             int
	seconds           float64
	routers, requests float64 // a run
}

func measured(protocol, settings string) measure {
	log.Print(protocol, " ", settings)
	s := paperWith(settings)
	var routers, requests atomic.Int64
	summary := fly(sim.Batch{
		Seed: 1, Runs: ksprRuns,
		Observe: func(e sim.Event) {
			if e.Kind != sim.Transmitted {
				return
			}
			if _, _, ok := aodv.ParseRequest(e.Frame); ok {
				requests.Add(1)
			}
		},
		Inspect: func(w *sim.World) {
			for i := range s.Nodes {
				if w.View(i).Belief.Role == "router" {
					routers.Add(1)
				}
			}
		},
	}, protocol, s)
	return measure{summary, s.Nodes, s.Duration().Seconds(), summary.PerRun(routers.Load()), summary.PerRun(requests.Load())}
}

func besideAODV(write func(block, table string)) {
	routers, discovery := restingTables()
	write("routers", routers)
	write("discovery", discovery)
	write("speed", flyingTable(longFlows+"nodes=100 ", "speed=0 speed=15 speed=30", "k=1 k=2 k=2,flood-fallback=off"))
	write("density", flyingTable(longFlows+"speed=5 ", "nodes=50 nodes=100 nodes=150", "k=1 k=2 k=3"))
	write("short", flyingTable(shortFlows+"nodes=100 ", "speed=0 speed=15", "k=2 k=3"))
}

func restingTables() (routers, discovery string) {
	header := []string{""}
	for _, nodes := range densities {
		header = append(header, fmt.Sprint(nodes, " nodes"))
	}
	routers, discovery = figures.Header(header...), figures.Header(header...)
	row := func(name, protocol, options string) {
		counts, costs := []string{name}, []string{name}
		for _, nodes := range densities {
			m := measured(protocol, fmt.Sprint(resting, "nodes=", nodes, " option=", options))
			counts = append(counts, fmt.Sprintf("%.1f", m.routers))
			costs = append(costs, fmt.Sprintf("%.0f (%.2f)", m.requests/m.PerRun(m.Sent), m.Hops))
		}
		if discovery += figures.Row(costs...); protocol == "kspr" {
			routers += figures.Row(counts...)
		}
	}
	row("`aodv`", "aodv", "none")
	row("`aodv` without the ring", "aodv", "expanding-ring=off")
	for k := 1; k <= 3; k++ {
		for _, election := range []string{"i", "c", "g"} {
			row(fmt.Sprintf("%d-SPR-%s", k, strings.ToUpper(election)), "kspr", fmt.Sprintf("k=%d,election=%s", k, election))
		}
	}
	return routers, discovery
}

// flyingTable has a row for aodv, and one for each of kspr's variants, at each of the points.
func flyingTable(common, points, variants string) string {
	table := figures.Header("", "protocol", "delivered", "99th percentile ms", "hops", "requests a run", "control frames a run", "control B/s a node")
	row := func(label, name string, m measure) {
		table += figures.Row(label, name, report.Percent(m.Delivery), fmt.Sprintf("%.0f", m.LatencyP99), fmt.Sprintf("%.2f", m.Hops),
			fmt.Sprintf("%.0f", m.requests), fmt.Sprintf("%.0f", m.PerRun(m.ControlTx)),
			fmt.Sprintf("%.0f", m.PerRun(m.ControlBytes)/m.seconds/float64(m.nodes)))
	}
	for point := range strings.FieldsSeq(points) {
		settings := flying + common + point
		row(figures.Code("--"+strings.Replace(point, "=", " ", 1)), "`aodv`", measured("aodv", settings))
		for options := range strings.FieldsSeq(variants) {
			row("", "`kspr` "+options, measured("kspr", settings+" option="+options))
		}
	}
	return table
}
