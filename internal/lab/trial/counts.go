package trial

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/lab/ns3"
	"github.com/kimononet/kimono/internal/sim/report"
)

// Counts are the outcome of some flights. The zero value is that of none.
type Counts struct {
	deliveries          []float64 // of each flight
	sent, duplicates    int
	reachable, held     int             // what an all-knowing router would have delivered, at once and by carrying
	latencies           []time.Duration // of each delivered packet
	airFrames, airBytes uint64
	lag                 time.Duration

	// These cover the time from the first packet to the last, so that the warm-up does not favour
	// protocols that are quiet when idle.
	busyBytes uint64
	busyTime  time.Duration
	airtime   float64   // seconds, if the air knows it
	pace      *ns3.Pace // nil on another air

	kinds    report.Kinds
	measured time.Duration // for goodput
}

// Add sums other into c.
func (c *Counts) Add(other Counts) {
	c.deliveries = append(c.deliveries, other.deliveries...)
	c.sent += other.sent
	c.duplicates += other.duplicates
	c.reachable += other.reachable
	c.held += other.held
	c.latencies = append(c.latencies, other.latencies...)
	c.lag = max(c.lag, other.lag)
	c.airFrames += other.airFrames
	c.airBytes += other.airBytes
	c.busyBytes += other.busyBytes
	c.busyTime += other.busyTime
	c.airtime += other.airtime
	c.measured += other.measured
	c.kinds.Add(other.kinds)
	if other.pace != nil {
		c.pace = new(other.pace.Add(*cmp.Or(c.pace, new(ns3.Pace))))
	}
}

// Lag is the longest by which a packet was sent after its time.
func (c *Counts) Lag() time.Duration { return c.lag }

// A Summary is Counts for people and scripts. Where the simulator has a key, it is the same.
type Summary struct {
	Protocol      string  `json:"protocol"`
	Runs          int     `json:"runs"`
	Sent          int     `json:"sent"`
	Delivered     int     `json:"delivered"`
	Duplicates    int     `json:"duplicates"`
	Delivery      float64 `json:"delivery"`
	WorstDelivery float64 `json:"delivery_worst"` // of one run
	Ceiling       float64 `json:"ceiling"`
	CeilingHeld   float64 `json:"ceiling_held"`
	LatencyP50    float64 `json:"latency_p50_ms"`
	LatencyP99    float64 `json:"latency_p99_ms"`
	AirFrames     uint64  `json:"air_frames"`
	AirBytes      uint64  `json:"air_bytes"`       // with Ethernet headers
	AirRate       float64 `json:"air_bytes_per_s"` // from the first packet to the last

	Kinds []KindSummary `json:"kinds"`

	// Only the ns-3 air has these.
	Airtime float64   `json:"airtime,omitempty"` // seconds of transmission in each second, summed over the nodes
	Pace    *ns3.Pace `json:"ns3,omitempty"`
}

// Summary sums up c, under a protocol's name.
func (c *Counts) Summary(protocol string) Summary {
	s := Summary{
		Protocol: protocol, Runs: len(c.deliveries), Sent: c.sent, Delivered: len(c.latencies), Duplicates: c.duplicates,
		Delivery: c.share(len(c.latencies)), Ceiling: c.share(c.reachable), CeilingHeld: c.share(c.held),
		AirFrames: c.airFrames, AirBytes: c.airBytes, Pace: c.pace,
	}
	for _, kind := range (&report.Counts{Kinds: c.kinds, Measured: c.measured.Microseconds()}).KindSummaries() {
		s.Kinds = append(s.Kinds, KindSummary{KindSummary: kind})
	}
	if s.Runs > 0 {
		s.WorstDelivery = slices.Min(c.deliveries)
	}
	if sorted := slices.Sorted(slices.Values(c.latencies)); len(sorted) > 0 {
		quantile := func(q float64) float64 { return sorted[int(math.Ceil(q*float64(len(sorted))))-1].Seconds() * 1000 }
		s.LatencyP50, s.LatencyP99 = quantile(0.5), quantile(0.99)
	}
	if c.busyTime > 0 {
		s.AirRate, s.Airtime = float64(c.busyBytes)/c.busyTime.Seconds(), c.airtime/c.busyTime.Seconds()
	}
	return s
}

func (c *Counts) share(packets int) float64 { return float64(packets) / float64(max(1, c.sent)) }
