// Package report holds the results of runs, sums them, and writes and reads them.
package report

import (
	"maps"
	"math"
	"slices"
	"time"
)

// A Run is the result of one protocol on one flight. It holds all that a Summary needs, so runs
// from many machines sum to exactly what one would have found.
type Run struct {
	Label
	Seed uint64 `json:"seed"`
	Counts
}

// A Label is what the runs of one Summary have in common.
type Label struct {
	Protocol string `json:"protocol"`
	Scenario string `json:"scenario"`
	Setup    string `json:"setup"`             // the fingerprint of all settings
	Setting  string `json:"setting,omitempty"` // the one that is swept
	Value    string `json:"value,omitempty"`
}

// Counts are what can be added over runs. Each packet sent is in Delivered, Held or Drops, once.
type Counts struct {
	Totals
	Reachable     int64     `json:"reachable"`      // packets within the ceiling
	ReachableHeld int64     `json:"reachable_held"` // and within the held ceiling
	GreedyTx      int64     `json:"greedy_tx"`
	Hops          int64     `json:"hops_sum"` // of delivered packets
	Latency       Histogram `json:"latency_us"`

	// The first release's files have none of these.
	Measured int64 `json:"measured_us"` // the time in which the applications sent
	Airtime  int64 `json:"airtime_us"`  // of all frames in that time, summed over the nodes
	Busiest  int64 `json:"busiest_us"`  // the longest that one node sensed the channel busy in that time; only on wifi
	Kinds    Kinds `json:"kinds,omitempty"`

	Ground *Ground `json:"ground,omitempty"` // of the worst run, if the nodes fly missions
}

// Totals are the Counts that a Summary shows as they are.
type Totals struct {
	Sent         int64            `json:"sent"`
	Delivered    int64            `json:"delivered"`
	Held         int64            `json:"held"`       // still waiting, or on their way, at the end
	Duplicates   int64            `json:"duplicates"` // further deliveries of a delivered packet
	DataTx       int64            `json:"data_tx"`
	ControlTx    int64            `json:"control_tx"`
	DataBytes    int64            `json:"data_bytes"`
	ControlBytes int64            `json:"control_bytes"`
	Retries      int64            `json:"retries"` // by the cards, beyond DataTx and ControlTx
	Drops        map[string]int64 `json:"drops"`
}

// A counter is one of the plain numbers in Counts, under its name in JSON and CSV.
type counter struct {
	name  string
	field *int64
}

func (c counter) negative() bool { return *c.field < 0 }

func (c *Counts) counters() []counter {
	return []counter{
		{"sent", &c.Sent}, {"delivered", &c.Delivered}, {"held", &c.Held}, {"duplicates", &c.Duplicates},
		{"reachable", &c.Reachable}, {"reachable_held", &c.ReachableHeld},
		{"data_tx", &c.DataTx}, {"control_tx", &c.ControlTx}, {"data_bytes", &c.DataBytes}, {"control_bytes", &c.ControlBytes},
		{"retries", &c.Retries}, {"greedy_tx", &c.GreedyTx}, {"hops_sum", &c.Hops},
	}
}

func (c *Counts) add(other Counts) {
	addCounters(c.counters(), other.counters())
	c.Measured, c.Airtime = c.Measured+other.Measured, c.Airtime+other.Airtime
	c.Busiest += other.Busiest
	c.Kinds.Add(other.Kinds)
	c.Ground = c.Ground.worse(other.Ground)
	c.Drops, c.Latency = addMap(c.Drops, other.Drops), addMap(c.Latency, other.Latency)
}

func addCounters(ours, theirs []counter) {
	for i := range ours {
		*ours[i].field += *theirs[i].field
	}
}

func addMap[K comparable](sum, other map[K]int64) map[K]int64 {
	if sum == nil {
		sum = map[K]int64{}
	}
	for k, n := range other {
		sum[k] += n
	}
	return sum
}

func total[K comparable](m map[K]int64) (sum int64) {
	for _, n := range m {
		sum += n
	}
	return sum
}

// A Histogram counts times by their microseconds, rounded to three significant digits.
type Histogram map[int64]int64

// Record counts a time.
func (h *Histogram) Record(d time.Duration) {
	if *h == nil {
		*h = Histogram{}
	}
	unit := time.Microsecond
	for d >= 1000*unit {
		unit *= 10
	}
	(*h)[d.Round(unit).Microseconds()]++
}

// quantile is the least time, in milliseconds, that a share q of all do not exceed. It is zero if there are none.
func (h Histogram) quantile(q float64) float64 {
	left := int64(math.Ceil(q * float64(total(h))))
	for _, us := range slices.Sorted(maps.Keys(h)) {
		if left -= h[us]; left <= 0 {
			return float64(us) / 1000
		}
	}
	return 0
}
