package main

import (
	"fmt"
	"log"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

const krpRuns = 4

// A trial is a row of a table: its name, and how it differs from the scenario krp.
type trial struct {
	name     string
	settings []string
}

func (p *page) repeatKRP() (err error) {
	var speeds, beacons []trial
	for _, speed := range []string{"1", "5", "10", "20"} {
		speeds = append(speeds, trial{speed + " m/s", []string{"speed", speed}})
	}
	for _, interval := range []string{"3s", "1s"} {
		for _, spread := range []string{"off", "on"} {
			beacons = append(beacons, trial{interval + ", " + figures.Code("spread="+spread), []string{"speed", "20", "beacon", interval, "option", "spread=" + spread}})
		}
	}
	if p.blocks["speed"], err = krpTable("top speed", speeds); err != nil {
		return err
	}
	p.blocks["bursts"], err = krpTable("beacons", beacons)
	return err
}

func krpTable(heading string, trials []trial) (string, error) {
	table := figures.Header(heading, "delivered", "ceiling", "control frames to data frames", "to packets sent", "mean ms", "median ms", "99th percentile ms", "retries a packet")
	for _, t := range trials {
		log.Print(t.name)
		var microseconds int64
		batch := sim.Batch{Points: []sim.Point{{Scenario: with(scenario.KRP(), t.settings...)}}, Protocols: []string{"krp"}, Runs: krpRuns}
		summaries, err := fly(batch, func(r report.Run) {
			for latency, packets := range r.Latency {
				microseconds += latency * packets
			}
		})
		if err != nil {
			return "", err
		}
		s := summaries[0]
		control, sent := float64(s.ControlTx), float64(s.Sent)
		table += figures.Row(t.name, s.DeliveryText(), report.Percent(s.Ceiling), report.Percent(control/float64(s.DataTx)), report.Percent(control/sent),
			fmt.Sprintf("%.1f", float64(microseconds)/1000/float64(s.Delivered)), fmt.Sprint(s.LatencyP50), fmt.Sprint(s.LatencyP99),
			fmt.Sprintf("%.2f", float64(s.Retries)/sent))
	}
	return table, nil
}
