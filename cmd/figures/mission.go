package main

import (
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

// mission flies the mission on the wifi channel, with all of kimono's mechanisms and then without each that serves a crowded channel.
func mission(s *sheet) {
	const overload = "video=3 cameras=2"
	table := header("flags | without | commands | telemetry | video | video Mb/s | airtime")
	for _, t := range []struct{ settings, without string }{
		{"", ""}, {"", "batching"}, {"", "airtime"}, {"", "fairness"}, {"", "compact"}, {"", "refresh"}, {"link-reports=on", ""},
		{"fading=2", ""}, {overload, ""}, {overload, "expedite"}, {overload, "pacing"},
	} {
		flight, without := with(scenario.Mission(), t.settings), ""
		if t.without != "" {
			flight, without = with(flight, "without="+t.without), "`"+t.without+"`"
		}
		b := batch(flight, 20, "kimono")
		b.Seed = 101 // the mechanisms were tuned on lower seeds
		r, kinds := s.fly(b)[0], map[string]report.KindSummary{}
		for _, k := range r.Kinds {
			kinds[k.Kind] = k
		}
		onTime := func(kind string) string { return percent(kinds[kind].In250ms) }
		table += row("%s | %s | %s | %s | %s | %.2f | %s", asFlags(t.settings), without,
			onTime("command"), onTime("telemetry"), onTime("video"), kinds["video"].Goodput, percent(r.Airtime))
	}
	s.figures["mechanisms"] = table
}
