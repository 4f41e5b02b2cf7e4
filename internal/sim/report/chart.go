package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/kimononet/kimono/internal/sim/plot"
)

// A Metric is what a chart shows of each summary.
type Metric struct {
	Name  string
	label string
	of    func(Summary) float64

	ofKind func(KindSummary) float64 // in place of that, for a line for each kind of traffic
}

// Metrics lists them. The first, delivery, is drawn with its confidence intervals and the ceilings.
func Metrics() []Metric {
	return []Metric{
		{"delivery", "delivered (%)", func(s Summary) float64 { return 100 * s.Delivery }, nil},
		{"latency", "median latency (ms)", func(s Summary) float64 { return s.LatencyP50 }, nil},
		{"data-tx", "data transmissions a packet", Summary.DataPerPacket, nil},
		{"control", "control traffic (kB a run)", func(s Summary) float64 { return s.PerRun(s.ControlBytes) / 1000 }, nil},
		{"airtime", "airtime, summed over the nodes (%)", func(s Summary) float64 { return 100 * s.Airtime }, nil},
		{"within-100ms", "delivered within 100 ms (%)", nil, func(k KindSummary) float64 { return 100 * k.In100ms }},
		{"within-250ms", "delivered within 250 ms (%)", nil, func(k KindSummary) float64 { return 100 * k.In250ms }},
		{"within-1s", "delivered within 1 s (%)", nil, func(k KindSummary) float64 { return 100 * k.In1s }},
		{"p99", "99th percentile of latency (ms)", nil, func(k KindSummary) float64 { return k.LatencyP99 }},
		{"goodput", "goodput (Mb/s)", nil, func(k KindSummary) float64 { return k.Goodput }},
	}
}

// Chart plots the summaries of a sweep, which are at least one, with a line for each protocol.
func Chart(summaries []Summary, m Metric) plot.Chart {
	first := summaries[0]
	c := plot.Chart{
		Title:  fmt.Sprintf("%s: %s against %s", first.Scenario, m.Name, first.Setting),
		XLabel: first.Setting, YLabel: m.label, X: ticks(summaries),
	}
	column := func(protocol string, of func(Summary) float64) (y []float64) {
		for _, x := range c.X {
			y = append(y, math.NaN())
			if i := slices.IndexFunc(summaries, func(s Summary) bool { return s.Value == x.Label && s.Protocol == protocol }); i >= 0 {
				y[len(y)-1] = of(summaries[i])
			}
		}
		return y
	}
	for _, protocol := range distinct(summaries, func(s Summary) string { return s.Protocol }) {
		if m.of != nil {
			c.Series = append(c.Series, plot.Series{Name: protocol, Y: column(protocol, m.of)})
			continue
		}
		kinds := kindNames(summaries)
		for _, kind := range kinds {
			name := protocol
			if len(kinds) > 1 {
				name += " " + kind
			}
			c.Series = append(c.Series, plot.Series{Name: name, Y: column(protocol, m.forKind(kind))})
		}
	}
	if m.Name != Metrics()[0].Name {
		return c
	}
	c.Most = 100
	for i := range c.Series {
		c.Series[i].Margin = column(c.Series[i].Name, func(s Summary) float64 { return 100 * s.margin() })
	}
	c.Series = append(c.Series,
		plot.Series{Name: "ceiling", Reference: true, Y: column(first.Protocol, func(s Summary) float64 { return 100 * s.Ceiling })},
		plot.Series{Name: "with hold", Reference: true, Y: column(first.Protocol, func(s Summary) float64 { return 100 * s.CeilingHeld })})
	return c
}

// forKind is the metric of one kind of traffic. It leaves a gap where a summary has none of that kind.
func (m Metric) forKind(name string) func(Summary) float64 {
	return func(s Summary) float64 {
		if i := slices.IndexFunc(s.Kinds, func(k KindSummary) bool { return k.Kind == name }); i >= 0 {
			return m.ofKind(s.Kinds[i])
		}
		return math.NaN()
	}
}

func kindNames(summaries []Summary) (names []string) {
	for _, s := range summaries {
		for _, k := range s.Kinds {
			names = append(names, k.Kind)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// margin is the confidence interval, or zero where there is none to draw.
func (s Summary) margin() float64 {
	if s.Runs < 2 || s.Sent == 0 {
		return 0
	}
	return s.DeliveryCI95
}

// ticks are to scale if every value is a number or a duration, and otherwise evenly spaced.
func ticks(summaries []Summary) []plot.Tick {
	var scaled, even []plot.Tick
	for i, value := range distinct(summaries, func(s Summary) string { return s.Value }) {
		even = append(even, plot.Tick{At: float64(i), Label: value})
		if n, err := strconv.ParseFloat(value, 64); err == nil && math.Abs(n) <= math.MaxFloat32 {
			scaled = append(scaled, plot.Tick{At: n, Label: value})
		} else if d, err := time.ParseDuration(value); err == nil {
			scaled = append(scaled, plot.Tick{At: d.Seconds(), Label: value})
		}
	}
	if len(scaled) < len(even) {
		return even
	}
	slices.SortStableFunc(scaled, func(a, b plot.Tick) int { return cmp.Compare(a.At, b.At) })
	return scaled
}

func distinct(summaries []Summary, of func(Summary) string) (found []string) {
	for _, s := range summaries {
		if !slices.Contains(found, of(s)) {
			found = append(found, of(s))
		}
	}
	return found
}
