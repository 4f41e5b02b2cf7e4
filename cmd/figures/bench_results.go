package main

import (
	"fmt"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

type samples []float64

func (s *samples) add(v float64) { *s = append(*s, v) }

func (s *samples) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(*s))[int(math.Round(q*float64(len(*s)-1)))]
}

func (s *samples) median() float64 { return s.quantile(0.5) }

func (s *samples) String() string {
	if len(*s) == 0 {
		return "–"
	}
	return fmt.Sprintf("%s (%s to %s)", short(s.median()), short(s.quantile(0)), short(s.quantile(1)))
}

// short has three figures, and at most three decimals.
func short(v float64) string {
	decimals := 2 - math.Floor(math.Log10(max(math.Abs(v), 0.1)))
	return strconv.FormatFloat(v, 'f', int(max(decimals, 0)), 64)
}

type results struct {
	lines [contenders]*line
	idle  idleness
	parse samples
}

func (r *results) figures() string {
	table := header(" | TCP, Mb/s | 64-byte packets, 1000/s | round trip, ms | 99th percentile, ms | CPU a packet at a relay, µs | a relay's anonymous MB")
	for i, l := range r.lines {
		table += row("%s | %s | %s | %s | %s | %s | %s", names[i], &l.tcp, &l.packets, &l.median, &l.tail, &l.relayCPU, &l.megabytes)
	}
	return table + fmt.Sprintf("\nMedians of %d rounds, with the least and the most, %s.\n", *rounds, machine())
}

func machine() string {
	var system unix.Utsname
	_ = unix.Uname(&system) // it cannot fail
	return fmt.Sprintf("on %d %s cores under Linux %s", runtime.NumCPU(), runtime.GOARCH, regexp.MustCompile(`^\d+\.\d+`).Find(system.Release[:]))
}

// ratio divides round by round, since a machine's speed drifts.
func ratio(a, b samples) (ratios samples) {
	for round := range a {
		ratios.add(a[round] / b[round])
	}
	return ratios
}

func (r *results) targets() string {
	ip, peer, ours, keyed := r.lines[kernelIP], r.lines[yggdrasil], r.lines[kimono], r.lines[kimonoKey]
	table := header(targetColumns)
	for _, t := range []target{
		{"small packets a second through the relays ÷ kernel IP's", ratio(ours.packets, ip.packets), 0.9, 0},
		{"TCP ÷ yggdrasil's", ratio(ours.tcp, peer.tcp), 3, 0},
		{"TCP ÷ kernel IP's", ratio(ours.tcp, ip.tcp), 0.5, 0},
		{"TCP with a key ÷ yggdrasil's", ratio(keyed.tcp, peer.tcp), 1.5, 0},
		{"round trip ÷ yggdrasil's", ratio(ours.median, peer.median), 0, 0.2},
		{"round trip with a key ÷ yggdrasil's", ratio(keyed.median, peer.median), 0, 0.5},
		{"parse and CRC of a data header ÷ its bare CRC", r.parse, 0, 2},
		{"idle with 30 neighbours, % of a core", r.idle.percent, 0, 0.5},
	} {
		table += t.row()
	}
	return table
}

const targetColumns = "measure | result | target | met"

type target struct {
	name        string
	got         samples
	least, most float64 // one is zero
}

func (t target) row() string {
	bound, met := fmt.Sprint("≥ ", t.least), t.got.median() >= t.least
	if t.most > 0 {
		bound, met = fmt.Sprint("≤ ", t.most), t.got.median() <= t.most
	}
	return row("%s | %s | %s | %s", t.name, &t.got, bound, map[bool]string{true: "yes", false: "no"}[met])
}
