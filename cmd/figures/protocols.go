package main

import (
	"fmt"
	"slices"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

// compareProtocols flies every protocol through the same flights.
func compareProtocols(s *sheet) {
	// The other flights vary this one: flows between moving nodes, on a shared channel.
	// Each protocol has its own default beacon interval.
	swarm := paperWith("channel=dcf beacon=auto flows=5 packets=120 size=256")
	compare := func(name string, runs int, flight scenario.Scenario) {
		s.figures[name] = flightTable(s.fly(batch(flight, runs, protocols.Names()...)))
	}
	compare("swarm", 20, swarm)
	compare("sink", 20, with(swarm, "flows=0"))
	compare("rough", 10, with(swarm, "channel=fading link-reports=off gps-error=5 gps-outage=0.1"))
	compare("blind", 10, with(swarm, "no-fix=1"))
	compare("busy", 5, with(swarm, "flows=10 rate=20 packets=400 size=1024"))
	compare("backbone", 4, with(scenario.KRP(), "beacon=auto packets=150"))

	for _, sweep := range []struct{ setting, axis, values string }{{"speed", speedAxis, "0 10 20 40"}, {"nodes", nodesAxis, "10 20 35 50"}} {
		all := s.fly(swept(batch(swarm, 10, protocols.Names()...), sweep.setting, sweep.values))
		// hlmp's control traffic would press all the others against the axis.
		frugal := slices.DeleteFunc(slices.Clone(all), func(r report.Summary) bool { return r.Protocol == "hlmp" })
		for _, metric := range report.Metrics() {
			if shown, ok := map[string][]report.Summary{"delivery": all, "control": frugal}[metric.Name]; ok {
				s.plot(sweep.setting+"-"+metric.Name+".svg", "The swarm: "+metric.Name, sweep.axis, shown, metric)
			}
		}
	}
}

func flightTable(all []report.Summary) string {
	table := header("protocol | delivered | median ms | 99th percentile ms | data frames a packet | control kB a run | all kB a run")
	for _, r := range all {
		latency := " | "
		if r.Delivered > 0 {
			latency = fmt.Sprint(r.LatencyP50, " | ", r.LatencyP99)
		}
		table += row("`%s` | %s | %s | %.1f | %.0f | %.0f", r.Protocol, r.DeliveryText(), latency, r.DataPerPacket(),
			r.PerRun(r.ControlBytes)/1000, r.PerRun(r.ControlBytes+r.DataBytes)/1000)
	}
	r := all[0]
	return table + fmt.Sprintf("\nOver %d runs, the ceiling is %s, and %s with hold.\n", r.Runs, percent(r.Ceiling), percent(r.CeilingHeld))
}
