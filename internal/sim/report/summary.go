package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// A Summary is one protocol's result over many runs.
type Summary struct {
	Label
	Runs         int     `json:"runs"`
	Delivery     float64 `json:"delivery"`
	DeliveryCI95 float64 `json:"delivery_ci95"` // half the interval's width; 1 when a single run gives none
	Ceiling      float64 `json:"ceiling"`
	CeilingHeld  float64 `json:"ceiling_held"`
	Greedy       float64 `json:"greedy"`
	Hops         float64 `json:"hops"` // the mean, of delivered packets
	LatencyP50   float64 `json:"latency_p50_ms"`
	LatencyP90   float64 `json:"latency_p90_ms"`
	LatencyP99   float64 `json:"latency_p99_ms"`
	Totals

	Airtime float64       `json:"airtime"` // seconds of transmission in each second, summed over the nodes
	Busiest float64       `json:"busiest"` // the share of the time that each run's busiest node sensed the channel busy
	Kinds   []KindSummary `json:"kinds"`
	Ground  *Ground       `json:"ground,omitempty"`
}

// DataPerPacket is the data transmissions for each packet sent.
func (s Summary) DataPerPacket() float64 { return ratio(s.DataTx, s.Sent) }

// PerRun is a total's mean over the runs.
func (s Summary) PerRun(total int64) float64 { return ratio(total, int64(s.Runs)) }

// Overhead is the share of all transmissions that were control traffic.
func (s Summary) Overhead() float64 { return ratio(s.ControlTx, s.ControlTx+s.DataTx) }

// A Tally sums runs, in any order, by protocol and swept value. The zero Tally is empty.
type Tally struct {
	groups []*group
}

type group struct {
	label  Label
	counts Counts
	seeds  map[uint64]outcome
}

type outcome struct{ sent, delivered int64 }

// Add refuses a run that was added before, or whose settings differ from those of the earlier runs.
func (t *Tally) Add(r Run) error {
	i := slices.IndexFunc(t.groups, func(g *group) bool { return g.label.Protocol == r.Protocol && g.label.Value == r.Value })
	if i < 0 {
		i, t.groups = len(t.groups), append(t.groups, &group{label: r.Label, seeds: map[uint64]outcome{}})
	}
	for _, g := range t.groups {
		if g.label.Setting != r.Setting || g.label.Value == r.Value && g.label.Setup != r.Setup {
			return fmt.Errorf("seed %d of %s was run with other settings than the runs before it; merge only runs of one scenario, made by one version of kimono", r.Seed, r.Protocol)
		}
	}
	g := t.groups[i]
	if _, twice := g.seeds[r.Seed]; twice {
		return fmt.Errorf("seed %d of %s is there twice; give each job seeds of its own with --seed", r.Seed, r.Protocol)
	}
	g.seeds[r.Seed] = outcome{r.Sent, r.Delivered}
	g.counts.add(r.Counts)
	return nil
}

// Summaries are in the order in which the swept values, and within each the protocols, first came.
func (t *Tally) Summaries() []Summary {
	var all []Summary
	first := map[string]int{}
	for i, g := range t.groups {
		all = append(all, g.summary())
		if _, seen := first[g.label.Value]; !seen {
			first[g.label.Value] = i
		}
	}
	slices.SortStableFunc(all, func(a, b Summary) int { return cmp.Compare(first[a.Value], first[b.Value]) })
	return all
}

func (g *group) summary() Summary {
	c := g.counts
	return Summary{
		Label: g.label, Runs: len(g.seeds), Totals: c.Totals,
		Delivery: ratio(c.Delivered, c.Sent), DeliveryCI95: g.interval(),
		Ceiling: ratio(c.Reachable, c.Sent), CeilingHeld: ratio(c.ReachableHeld, c.Sent),
		Greedy: ratio(c.GreedyTx, c.DataTx), Hops: ratio(c.Hops, c.Delivered),
		LatencyP50: c.Latency.quantile(0.5), LatencyP90: c.Latency.quantile(0.9), LatencyP99: c.Latency.quantile(0.99),
		Airtime: ratio(c.Airtime, c.Measured), Busiest: ratio(c.Busiest, c.Measured), Kinds: c.KindSummaries(), Ground: c.Ground,
	}
}

func ratio(part, whole int64) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// interval is half the width of the 95% confidence interval of delivery. The samples are whole
// runs, because the packets of one run share its flight, and so are not independent.
func (g *group) interval() float64 {
	n := len(g.seeds)
	if n < 2 || g.counts.Sent == 0 {
		return 1
	}
	delivery, squares := ratio(g.counts.Delivered, g.counts.Sent), 0.0
	for _, seed := range slices.Sorted(maps.Keys(g.seeds)) { // in order, so that rounding is the same each time
		surplus := float64(g.seeds[seed].delivered) - delivery*float64(g.seeds[seed].sent)
		squares += surplus * surplus
	}
	standardError := math.Sqrt(squares*float64(n)/float64(n-1)) / float64(g.counts.Sent)
	return min(1, studentT(n-1)*standardError)
}

// studentT is the 97.5th percentile of Student's distribution, to within 0.2%.
func studentT(freedom int) float64 {
	if table := [...]float64{12.706, 4.303, 3.182, 2.776}; freedom <= len(table) {
		return table[freedom-1]
	}
	x := 1 / float64(freedom)
	return 1.95996 + x*(2.37227+x*(2.82250+x*2.55585)) // Fisher's expansion about the normal's
}
