package main

import (
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

// krp repeats the experiment of KRP's paper.
func krp(s *sheet) {
	const columns = " | delivered | ceiling | control frames to data frames | to packets sent | mean ms | median ms | 99th percentile ms | retries a packet"
	s.figures["speed"], s.figures["bursts"] = header("top speed"+columns), header("beacons"+columns)
	for _, speed := range []string{"1", "5", "10", "20"} {
		s.figures["speed"] += krpRow(s, speed+" m/s", "speed="+speed)
	}
	for _, interval := range []string{"3s", "1s"} {
		for _, spread := range []string{"spread=off", "spread=on"} {
			s.figures["bursts"] += krpRow(s, interval+", `"+spread+"`", "speed=20 beacon="+interval+" option="+spread)
		}
	}
}

func krpRow(s *sheet, name, settings string) string {
	var microseconds int64
	r := s.fly(batch(with(scenario.KRP(), settings), 4, "krp"), func(run report.Run) {
		for latency, packets := range run.Latency {
			microseconds += latency * packets
		}
	})[0]
	control, sent := float64(r.ControlTx), float64(r.Sent)
	return row("%s | %s | %s | %s | %s | %.1f | %v | %v | %.2f", name, r.DeliveryText(), percent(r.Ceiling), percent(control/float64(r.DataTx)),
		percent(control/sent), float64(microseconds)/1000/float64(r.Delivered), r.LatencyP50, r.LatencyP99, float64(r.Retries)/sent)
}
