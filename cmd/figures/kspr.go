package main

import (
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/kimononet/kimono/internal/scenario"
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

// kspr measures kspr beside aodv.
func kspr(s *sheet) {
	s.figures["routers"] = header(" | 50 nodes | 100 nodes | 150 nodes")
	s.figures["discovery"] = s.figures["routers"]
	restingRows(s, "`aodv`", "aodv", "none")
	restingRows(s, "`aodv` without the ring", "aodv", "expanding-ring=off")
	for k := 1; k <= 3; k++ {
		for _, election := range []string{"i", "c", "g"} {
			restingRows(s, fmt.Sprintf("%d-SPR-%s", k, strings.ToUpper(election)), "kspr", fmt.Sprintf("k=%d,election=%s", k, election))
		}
	}
	s.figures["speed"] = flyingTable(s, longFlows+"nodes=100 ", "speed=0 speed=15 speed=30", "k=1 k=2 k=2,flood-fallback=off")
	s.figures["density"] = flyingTable(s, longFlows+"speed=5 ", "nodes=50 nodes=100 nodes=150", "k=1 k=2 k=3")
	s.figures["short"] = flyingTable(s, shortFlows+"nodes=100 ", "speed=0 speed=15", "k=2 k=3")
}

func restingRows(s *sheet, name, protocol, options string) {
	counts, costs := name, name
	for _, nodes := range []int{50, 100, 150} {
		r, routers, requests := inspect(s, protocol, paperWith(fmt.Sprint(resting, "nodes=", nodes, " option=", options)))
		counts += fmt.Sprintf(" | %.1f", routers)
		costs += fmt.Sprintf(" | %.0f (%.2f)", requests/r.PerRun(r.Sent), r.Hops)
	}
	if s.figures["discovery"] += row("%s", costs); protocol == "kspr" {
		s.figures["routers"] += row("%s", counts)
	}
}

// flyingTable has a row for aodv, and one for each of kspr's variants, at each of the points.
func flyingTable(s *sheet, common, points, variants string) string {
	table := header(" | protocol | delivered | 99th percentile ms | hops | requests a run | control frames a run | control B/s a node")
	add := func(label, name, protocol, settings string) {
		flight := paperWith(flying + common + settings)
		r, _, requests := inspect(s, protocol, flight)
		table += row("%s | %s | %s | %.0f | %.2f | %.0f | %.0f | %.0f", label, name, percent(r.Delivery), r.LatencyP99, r.Hops, requests,
			r.PerRun(r.ControlTx), r.PerRun(r.ControlBytes)/flight.Duration().Seconds()/float64(flight.Nodes))
	}
	for point := range strings.FieldsSeq(points) {
		add(asFlags(point), "`aodv`", "aodv", point)
		for options := range strings.FieldsSeq(variants) {
			add("", "`kspr` "+options, "kspr", point+" option="+options)
		}
	}
	return table
}

// inspect adds to a summary what only a look inside the runs can give: the routers and the route requests of a run.
func inspect(s *sheet, protocol string, flight scenario.Scenario) (r report.Summary, routers, requests float64) {
	var elected, sent atomic.Int64
	b := batch(flight, ksprRuns, protocol)
	b.Observe = func(e sim.Event) {
		if e.Kind != sim.Transmitted {
			return
		}
		if _, _, ok := aodv.ParseRequest(e.Frame); ok {
			sent.Add(1)
		}
	}
	b.Inspect = func(w *sim.World) {
		for i := range flight.Nodes {
			if w.View(i).Belief.Role == "router" {
				elected.Add(1)
			}
		}
	}
	r = s.fly(b)[0]
	return r, r.PerRun(elected.Load()), r.PerRun(sent.Load())
}
