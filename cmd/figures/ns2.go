package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

//go:embed aodv.tcl
var script []byte

const (
	ns2Field = "nodes=50 area=1500x300 speed=20 min-speed=1 range=250 channel=dcf bit-rate=2 flows=20 rate=4 packets=400 size=64"
	ns2Runs  = 5
)

// A score is what one implementation made of all the runs.
type score struct {
	sent, delivered, hops, control int64
	drops                          map[string]int64
}

// besideNS2 writes each flight's movement to a file, and has both simulators read it and send the same packets.
// A sample leaves ns-2 out, so a check does not need it.
func besideNS2(s *sheet) {
	dir, err := os.MkdirTemp("", "kimono-ns2")
	must(err)
	defer os.RemoveAll(dir)
	movement, field := filepath.Join(dir, "movement"), paperWith(ns2Field)
	table := header(" | sent | delivered | hops | control frames a run | losses")
	for _, t := range []struct{ name, ns2Radio, settings string }{
		{name: "ns-2, its own radio", ns2Radio: "stock"},
		{name: "ns-2, a radio like ours", ns2Radio: "matched"},
		{name: "`aodv`"},
		{name: "`aodv`, `local-repair=off`", settings: "option=local-repair=off"},
		{name: "`aodv`, hellos in place of the card's reports", settings: "link-reports=off"},
	} {
		sum := score{drops: map[string]int64{}}
		for seed := uint64(1); seed <= ns2Runs && (seed == 1 || !s.sample); seed++ {
			must(os.WriteFile(movement, movementFile(field.Flight(seed)), 0o600))
			replay := with(field, t.settings)
			must(replay.Set("mobility", movement))
			if t.ns2Radio == "" {
				b := batch(replay, 1, "aodv")
				b.Seed = seed
				s.fly(b, sum.addRun)
			} else if !s.sample {
				sum.addTrace(runNS2(dir, &replay, replay.Flight(seed), t.ns2Radio))
			}
		}
		table += row("%s | %d | %s | %.2f | %d | %s", t.name, sum.sent, percent(float64(sum.delivered)/float64(sum.sent)),
			float64(sum.hops)/float64(sum.delivered), sum.control/ns2Runs, sum.losses())
	}
	s.figures["ns2"] = table
}

func movementFile(f *scenario.Flight) []byte {
	var b bytes.Buffer
	for i, n := range f.Nodes {
		fmt.Fprintf(&b, "$node_(%d) set X_ %f\n$node_(%[1]d) set Y_ %[3]f\n", i, n.Track[0].At.X, n.Track[0].At.Y)
		for j, to := range n.Track[1:] {
			from := n.Track[j]
			speed := to.At.Sub(from.At).Length() / (to.Time - from.Time).Seconds()
			fmt.Fprintf(&b, "$ns_ at %f \"$node_(%d) setdest %f %f %f\"\n", from.Time.Seconds(), i, to.At.X, to.At.Y, speed)
		}
	}
	return b.Bytes()
}

// runNS2 returns ns-2's trace of a flight whose movement file is in dir.
func runNS2(dir string, s *scenario.Scenario, f *scenario.Flight, radio string) string {
	var traffic bytes.Buffer
	for _, p := range f.Packets {
		fmt.Fprintf(&traffic, "packet %f %d %d %d\n", p.Time.Seconds(), p.From, p.To, p.Size)
	}
	must(os.WriteFile(filepath.Join(dir, "traffic"), traffic.Bytes(), 0o600))
	must(os.WriteFile(filepath.Join(dir, "aodv.tcl"), script, 0o600))
	area := s.Mobility.Area
	ns := exec.Command("ns", "aodv.tcl", fmt.Sprint(s.Nodes), fmt.Sprint(area.X), fmt.Sprint(area.Y),
		fmt.Sprint(f.Duration.Seconds()), "movement", "traffic", radio)
	var complaints bytes.Buffer
	ns.Dir, ns.Stderr = dir, &complaints
	trace, err := ns.Output()
	if err != nil {
		log.Fatalf("ns, of Debian's package ns2: %v\n%s", err, &complaints)
	}
	return string(trace)
}

// addTrace counts the lines of a trace: event, time, node, layer, reason, packet's number, type and more.
func (s *score) addTrace(trace string) {
	fates := map[string]string{} // by packet
	forwards := map[string]int64{}
	for line := range strings.Lines(trace) {
		f := strings.Fields(line)
		if len(f) < 7 {
			continue
		}
		switch event, layer, packet, data := f[0], f[3], f[5], f[6] == "cbr"; {
		case f[6] == "AODV" && (event == "s" || event == "f"):
			s.control++
		case !data || fates[packet] == "delivered":
		case event == "s" && layer == "AGT":
			fates[packet] = "held"
		case event == "r" && layer == "AGT":
			fates[packet] = "delivered"
		case event == "f":
			forwards[packet]++
		case event == "D":
			fates[packet] = f[4]
		}
	}
	for packet, fate := range fates {
		if s.sent++; fate == "delivered" {
			s.delivered, s.hops = s.delivered+1, s.hops+1+forwards[packet]
		} else {
			s.drops[fate]++
		}
	}
}

func (s *score) addRun(r report.Run) {
	s.sent, s.delivered, s.hops, s.control = s.sent+r.Sent, s.delivered+r.Delivered, s.hops+r.Hops, s.control+r.ControlTx
	s.drops["held"] += r.Held
	for why, count := range r.Drops {
		s.drops[why] += count
	}
}

func (s *score) losses() string {
	var parts []string
	for _, why := range slices.Sorted(maps.Keys(s.drops)) {
		if s.drops[why] > 0 {
			parts = append(parts, fmt.Sprint(why, " ", s.drops[why]))
		}
	}
	return strings.Join(parts, ", ")
}
