package main

import (
	"fmt"
	"strings"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/sim/report"
)

// A variant is the paper's scenario with some settings.
type variant struct {
	name, settings string
	runs           int
}

const (
	fading   = "channel=fading gps-error=5"
	hundred  = "nodes=100 area=866x866 flows=50"
	thousand = "nodes=1000 area=2739x2739 flows=50"
)

var scenarios = []variant{
	{"the paper's", "", 200},
	{"no reports from the card", "link-reports=off", 200},
	{"smooth walk", "mobility=walk", 200},
	{"moving sink, place not given", "sink=mobile", 200},
	{"fast", "speed=40", 200},
	{"sparse", "nodes=15", 200},
	{"fading, GPS error", fading, 200},
	{"802.11 contention, frame loss", "channel=dcf loss=0.1", 200},
	{"a fifth without a fix", "no-fix=0.2", 200},
	{"GPS outages", "gps-outage=0.2", 200},
	{"wrong clocks that step", "clock-offset=50y clock-steps=on", 200},
	{"range set to half", "node-range=75", 200},
	{"range set to double", "node-range=300", 200},
	{"nodes destroyed", "hostility=0.002", 200},
	{"100 nodes", hundred, 20},
	{"1,000 nodes", thousand, 10},
}

// Each mechanism is switched off in the scenario that it is meant for.
var mechanisms = []variant{
	{"reports", "", 100},
	{"drift", "speed=40", 100},
	{"quiet", hundred, 4},
	{"overhear", fading, 100},
	{"feedback", fading, 100},
	{"hold", "nodes=15", 100},
	{"trails", "no-fix=0.5", 100},
	{"reach", "node-range=75", 100},
	{"margin", fading, 100},
	{"updates", hundred, 4},
}

// delivery flies the kimono protocol through hard scenarios, with all its mechanisms and then without each.
func delivery(s *sheet) {
	const costs = " | data transmissions a packet | control kB a node | 99th percentile ms"
	table := header("scenario | flags | runs | `kimono-spec` | ceiling with hold | `kimono`" + costs)
	for _, t := range scenarios {
		both := s.fly(batch(paperWith(t.settings), t.runs, "kimono-spec", "kimono"))
		table += row("%s | %s | %d | %s | %s | %s | %s", t.name, asFlags(t.settings), t.runs, percent(both[0].Delivery),
			percent(both[1].CeilingHeld), both[1].DeliveryText(), strings.Join(t.costs(both[1]), " | "))
	}
	s.figures["scenarios"] = table

	table = header("without | flags | runs | delivered" + costs)
	for _, t := range mechanisms {
		measure := func(more string) []string {
			r := s.fly(batch(paperWith(t.settings+more), t.runs, "kimono"))[0]
			return append([]string{percent(r.Delivery)}, t.costs(r)...)
		}
		cells := measure("")
		for i, without := range measure(" without=" + t.name) {
			cells[i] += " → " + without
		}
		table += row("`%s` | %s | %d | %s", t.name, asFlags(t.settings), t.runs, strings.Join(cells, " | "))
	}
	s.figures["mechanisms"] = table
}

func (t variant) costs(r report.Summary) []string {
	nodes := float64(paperWith(t.settings).Nodes)
	return strings.Fields(fmt.Sprintf("%.2f %.1f %.0f", r.DataPerPacket(), r.PerRun(r.ControlBytes)/nodes/1000, r.LatencyP99))
}

// keyCost flies scenarios with and without a key.
func keyCost(s *sheet) {
	table := header("scenario | runs | key | delivered | median ms | control frames a run | control kB a run")
	for _, t := range []variant{
		{"the paper's", "", 200},
		{"the paper's, fading", "channel=fading", 50},
		{"a cell", "mobility=static nodes=100 area=50x50 channel=dcf packets=20", 3},
	} {
		for _, r := range s.fly(swept(batch(paperWith(t.settings), t.runs, protocols.Default), "key", "off on")) {
			table += row("%s | %d | %s | %s | %.2f | %.0f | %.0f", t.name, r.Runs, r.Value, percent(r.Delivery), r.LatencyP50,
				r.PerRun(r.ControlTx), r.PerRun(r.ControlBytes)/1000)
		}
	}
	s.figures["cost"] = table
}
