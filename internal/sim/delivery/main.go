// Delivery flies the kimono protocol through hard scenarios, with all its mechanisms and then
// without each, and rewrites the tables of the page that it is given.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/figures"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/report"
)

// A trial is the paper's scenario with some flags.
type trial struct {
	name, flags string
	runs        int
}

const (
	fading   = "--channel fading --gps-error 5"
	hundred  = "--nodes 100 --area 866x866 --flows 50"
	thousand = "--nodes 1000 --area 2739x2739 --flows 50"
)

var scenarios = []trial{
	{"the paper's", "", 200},
	{"no reports from the card", "--link-reports off", 200},
	{"smooth walk", "--mobility walk", 200},
	{"moving sink, place not given", "--sink mobile", 200},
	{"fast", "--speed 40", 200},
	{"sparse", "--nodes 15", 200},
	{"fading, GPS error", fading, 200},
	{"802.11 contention, frame loss", "--channel dcf --loss 0.1", 200},
	{"a fifth without a fix", "--no-fix 0.2", 200},
	{"GPS outages", "--gps-outage 0.2", 200},
	{"wrong clocks that step", "--clock-offset 50y --clock-steps on", 200},
	{"range set to half", "--node-range 75", 200},
	{"range set to double", "--node-range 300", 200},
	{"nodes destroyed", "--hostility 0.002", 200},
	{"100 nodes", hundred, 20},
	{"1,000 nodes", thousand, 10},
}

// Each mechanism is switched off in the scenario that it is meant for.
var mechanisms = []trial{
	{"reports", "", 100},
	{"drift", "--speed 40", 100},
	{"quiet", hundred, 4},
	{"overhear", fading, 100},
	{"feedback", fading, 100},
	{"hold", "--nodes 15", 100},
	{"trails", "--no-fix 0.5", 100},
	{"reach", "--node-range 75", 100},
	{"margin", fading, 100},
	{"updates", hundred, 4},
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: go run ./internal/sim/delivery docs/delivery.md")
	}
	if err := figures.Update(os.Args[1], map[string]string{"scenarios": scenarioTable(), "mechanisms": mechanismTable()}); err != nil {
		log.Fatal(err)
	}
}

func scenarioTable() string {
	table := figures.Header(slices.Concat([]string{"scenario", "flags", "runs", "`kimono-spec`", "ceiling with hold", "`kimono`"}, costs)...)
	for _, t := range scenarios {
		spec, _ := t.fly("kimono-spec")
		ours, nodes := t.fly("kimono")
		cells := []string{t.name, t.flagText(), fmt.Sprint(t.runs), report.Percent(spec.Delivery), report.Percent(ours.CeilingHeld), ours.DeliveryText()}
		table += figures.Row(append(cells, costsOf(ours, nodes)...)...)
	}
	return table
}

func mechanismTable() string {
	table := figures.Header(slices.Concat([]string{"without", "flags", "runs", "delivered"}, costs)...)
	for _, t := range mechanisms {
		cells := []string{figures.Code(t.name), t.flagText(), fmt.Sprint(t.runs)}
		with, nodes := t.fly("kimono")
		t.flags += " --without " + t.name
		without, _ := t.fly("kimono")
		before := append([]string{report.Percent(with.Delivery)}, costsOf(with, nodes)...)
		for i, after := range append([]string{report.Percent(without.Delivery)}, costsOf(without, nodes)...) {
			cells = append(cells, before[i]+" → "+after)
		}
		table += figures.Row(cells...)
	}
	return table
}

var costs = []string{"data transmissions a packet", "control kB a node", "99th percentile ms"}

func costsOf(s report.Summary, nodes int) []string {
	return []string{
		fmt.Sprintf("%.2f", s.DataPerPacket()),
		fmt.Sprintf("%.1f", s.PerRun(s.ControlBytes)/float64(nodes)/1000),
		fmt.Sprintf("%.0f", s.LatencyP99),
	}
}

func (t trial) flagText() string {
	if t.flags == "" {
		return ""
	}
	return figures.Code(t.flags)
}

func (t trial) fly(protocol string) (summary report.Summary, nodes int) {
	log.Print(protocol, " ", t.flags)
	s := scenario.Paper()
	for flag := range slices.Chunk(strings.Fields(t.flags), 2) {
		if err := s.Set(strings.TrimPrefix(flag[0], "--"), flag[1]); err != nil {
			log.Fatal(err)
		}
	}
	batch := sim.Batch{Points: []sim.Point{{Scenario: s}}, Protocols: []string{protocol}, Seed: 1, Runs: t.runs}
	summaries, err := batch.Summarize(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	return summaries[0], s.Nodes
}
