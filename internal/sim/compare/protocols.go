package main

import (
	"fmt"
	"log"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

const sweepRuns = 10

// swarm is the flight that the others vary: flows between moving nodes, on a shared channel.
// Each protocol has its own default beacon interval.
func swarm() scenario.Scenario {
	return with(scenario.Paper(), "channel", "dcf", "beacon", "auto", "flows", "5", "packets", "120", "size", "256")
}

func (p *page) compareAll() error {
	for _, f := range []struct {
		name     string
		runs     int
		scenario scenario.Scenario
	}{
		{"swarm", 20, swarm()},
		{"sink", 20, with(swarm(), "flows", "0")},
		{"rough", 10, with(swarm(), "channel", "fading", "link-reports", "off", "gps-error", "5", "gps-outage", "0.1")},
		{"blind", 10, with(swarm(), "no-fix", "1")},
		{"busy", 5, with(swarm(), "flows", "10", "rate", "20", "packets", "400", "size", "1024")},
		{"backbone", 4, with(scenario.KRP(), "beacon", "auto", "packets", "150")},
	} {
		log.Print(f.name)
		summaries, err := fly(sim.Batch{Points: []sim.Point{{Scenario: f.scenario}}, Protocols: protocols.Names(), Runs: f.runs}, nil)
		if err != nil {
			return err
		}
		p.blocks[f.name] = flightTable(summaries)
	}
	if err := p.sweep("speed", "speed (m/s)", "0 10 20 40"); err != nil {
		return err
	}
	return p.sweep("nodes", "nodes in 450 × 450 m", "10 20 35 50")
}

func flightTable(summaries []report.Summary) string {
	table := figures.Header("protocol", "delivered", "median ms", "99th percentile ms", "data frames a packet", "control kB a run", "all kB a run")
	for _, s := range summaries {
		median, tail := fmt.Sprint(s.LatencyP50), fmt.Sprint(s.LatencyP99)
		if s.Delivered == 0 {
			median, tail = "", ""
		}
		table += figures.Row(figures.Code(s.Protocol), s.DeliveryText(), median, tail, fmt.Sprintf("%.1f", s.DataPerPacket()),
			fmt.Sprintf("%.0f", s.PerRun(s.ControlBytes)/1000), fmt.Sprintf("%.0f", s.PerRun(s.ControlBytes+s.DataBytes)/1000))
	}
	s := summaries[0]
	return table + fmt.Sprintf("\nOver %d runs, the ceiling is %s, and %s with hold.\n", s.Runs, report.Percent(s.Ceiling), report.Percent(s.CeilingHeld))
}

// sweep plots delivery and control traffic against one setting of the swarm.
func (p *page) sweep(setting, axis, values string) error {
	log.Print("the sweep over ", setting)
	points, err := sim.Sweep(swarm(), setting, strings.Fields(values))
	if err != nil {
		return err
	}
	summaries, err := fly(sim.Batch{Points: points, Protocols: protocols.Names(), Runs: sweepRuns}, nil)
	if err != nil {
		return err
	}
	for _, metric := range report.Metrics() {
		shown := summaries
		if metric.Name == "control" { // hlmp's would press all the others against the axis
			shown = slices.DeleteFunc(slices.Clone(shown), func(s report.Summary) bool { return s.Protocol == "hlmp" })
		} else if metric.Name != "delivery" {
			continue
		}
		chart := report.Chart(shown, metric)
		chart.Title, chart.XLabel = fmt.Sprintf("The swarm: %s, %d runs a point", metric.Name, sweepRuns), axis
		p.plots[fmt.Sprintf("protocols/%s-%s.svg", setting, metric.Name)] = chart.SVG()
	}
	return nil
}
