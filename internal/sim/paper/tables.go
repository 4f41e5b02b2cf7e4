package main

import (
	"fmt"
	"slices"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/sim/report"
)

// published is what sections 4.4 and 4.5 of the paper report: delivery, data transmissions a packet,
// greedy share and control overhead.
var published = map[string][]string{
	"gpsr":        {"the paper, one hop", "79.2%", "9.1", "51.7%", "13.3%"},
	"kimono-spec": {"the paper, two hops", "90.1%", "4.3", "80.4%", "23.2%"},
}

func headline(summaries []report.Summary) string {
	table := figures.Header("", "delivered", "data transmissions a packet", "greedy", "control share of frames", "control kB a run", "median ms", "99th percentile ms")
	for _, s := range summaries {
		if cells, ok := published[s.Protocol]; ok {
			table += figures.Row(slices.Concat(cells, make([]string, 3))...)
		}
		table += figures.Row(figures.Code(s.Protocol), s.DeliveryText(), fmt.Sprintf("%.1f", s.DataPerPacket()), report.Percent(s.Greedy), report.Percent(s.Overhead()),
			fmt.Sprintf("%.0f", s.PerRun(s.ControlBytes)/1000), fmt.Sprint(s.LatencyP50), fmt.Sprint(s.LatencyP99))
	}
	blank := make([]string, 6)
	return table + figures.Row(append([]string{"ceiling", report.Percent(summaries[0].Ceiling)}, blank...)...) +
		figures.Row(append([]string{"ceiling with hold", report.Percent(summaries[0].CeilingHeld)}, blank...)...)
}

func losses(summaries []report.Summary) string {
	table := figures.Header("protocol", "sent", "not delivered")
	for _, s := range summaries {
		table += figures.Row(figures.Code(s.Protocol), fmt.Sprint(s.Sent), s.LossText())
	}
	return table
}

func sweepTable(summaries []report.Summary) string {
	names := []string{summaries[0].Setting}
	for _, protocol := range compared {
		names = append(names, figures.Code(protocol))
	}
	table := figures.Header(append(names, "ceiling", "with hold")...)
	for point := range slices.Chunk(summaries, len(compared)) {
		cells := []string{point[0].Value}
		for _, s := range point {
			cells = append(cells, s.DeliveryText())
		}
		table += figures.Row(append(cells, report.Percent(point[0].Ceiling), report.Percent(point[0].CeilingHeld))...)
	}
	return table
}
