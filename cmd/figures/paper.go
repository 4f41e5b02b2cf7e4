package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

const nodesAxis, speedAxis = "nodes in 450 × 450 m", "speed (m/s)"

var paperProtocols = []string{"gpsr", "kimono-spec", "kimono"}

// published is what sections 4.4 and 4.5 of the paper report: delivery, data transmissions a packet,
// greedy share and control overhead.
var published = map[string]string{
	"gpsr":        "the paper, one hop | 79.2% | 9.1 | 51.7% | 13.3%",
	"kimono-spec": "the paper, two hops | 90.1% | 4.3 | 80.4% | 23.2%",
}

// paper repeats the KimonoNet paper's experiment, and varies it.
func paper(s *sheet) {
	all := s.fly(batch(scenario.Paper(), 200, paperProtocols...))
	s.figures["headline"], s.figures["losses"] = headline(all), header("protocol | sent | not delivered")
	for _, r := range all {
		s.figures["losses"] += row("`%s` | %d | %s", r.Protocol, r.Sent, r.LossText())
	}
	s.missed = errors.Join(within(all[0].Protocol, all[0].Delivery, 0.75, 0.87), within(all[1].Protocol, all[1].Delivery, 0.87, 0.94),
		within("the ceiling", all[0].Ceiling, 0.97, 0.985))

	for _, sweep := range []struct{ setting, axis, values string }{
		{"speed", speedAxis, "0 5 10 15 20 30 40"},
		{"nodes", nodesAxis, "10 15 20 27 40 60"},
		{"beacon", "beacon interval", "1s 2s 5s 10s 15s 20s"},
		{"hostility", "hostility", "0 0.002 0.005 0.01 0.02"},
	} {
		all = s.fly(swept(batch(scenario.Paper(), 50, paperProtocols...), sweep.setting, sweep.values))
		s.plot(sweep.setting+".svg", "Delivery in the paper's scenario", sweep.axis, all, report.Metrics()[0])
		table := header(sweep.setting + " | `" + strings.Join(paperProtocols, "` | `") + "` | ceiling | with hold")
		for point := range slices.Chunk(all, len(paperProtocols)) {
			cells := point[0].Value
			for _, r := range point {
				cells += " | " + r.DeliveryText()
			}
			table += row("%s | %s | %s", cells, percent(point[0].Ceiling), percent(point[0].CeilingHeld))
		}
		s.figures[sweep.setting] = table
	}
}

func headline(all []report.Summary) string {
	table := header(" | delivered | data transmissions a packet | greedy | control share of frames | control kB a run | median ms | 99th percentile ms")
	for _, r := range all {
		if cells, ok := published[r.Protocol]; ok {
			table += row("%s |  |  | ", cells)
		}
		table += row("`%s` | %s | %.1f | %s | %s | %.0f | %v | %v", r.Protocol, r.DeliveryText(), r.DataPerPacket(), percent(r.Greedy),
			percent(r.Overhead()), r.PerRun(r.ControlBytes)/1000, r.LatencyP50, r.LatencyP99)
	}
	blank := strings.Repeat(" | ", 6)
	return table + row("ceiling | %s%s", percent(all[0].Ceiling), blank) + row("ceiling with hold | %s%s", percent(all[0].CeilingHeld), blank)
}

// within holds the page to its claim that the paper is reproduced.
func within(what string, got, lo, hi float64) error {
	if got < lo || got > hi {
		return fmt.Errorf("%s is %s, outside %s to %s", what, percent(got), percent(lo), percent(hi))
	}
	return nil
}
