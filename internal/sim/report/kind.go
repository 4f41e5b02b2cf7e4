package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// KindCounts are what can be added over runs, for one kind of traffic.
type KindCounts struct {
	Sent      int64     `json:"sent"`
	Delivered int64     `json:"delivered"`
	In100ms   int64     `json:"within_100ms"`
	In250ms   int64     `json:"within_250ms"`
	In1s      int64     `json:"within_1s"`
	Bytes     int64     `json:"bytes"`      // of payload, delivered within the measured time
	Airtime   int64     `json:"airtime_us"` // of its frames in that time, with the cards' retries and acknowledgements
	Latency   Histogram `json:"latency_us"`

	// The packets of the flow that delivered the least share of them, in each run.
	WorstSent      int64 `json:"worst_flow_sent"`
	WorstDelivered int64 `json:"worst_flow_delivered"`
}

// Kinds are the counts of each kind of traffic, by its name.
type Kinds map[string]*KindCounts

// Of returns a kind's counts, which it adds if they are new.
func (k *Kinds) Of(name string) *KindCounts {
	if *k == nil {
		*k = Kinds{}
	}
	if (*k)[name] == nil {
		(*k)[name] = &KindCounts{Latency: Histogram{}}
	}
	return (*k)[name]
}

// Deliver counts the first arrival of a packet.
func (k *KindCounts) Deliver(latency time.Duration) {
	k.Delivered++
	k.Latency.Record(latency)
	if latency <= 100*time.Millisecond {
		k.In100ms++
	}
	if latency <= 250*time.Millisecond {
		k.In250ms++
	}
	if latency <= time.Second {
		k.In1s++
	}
}

// NoteFlow takes the packets of one of the kind's flows at the end of a run, and keeps those of the worst.
func (k *KindCounts) NoteFlow(sent, delivered int64) {
	if order := cmp.Compare(delivered*k.WorstSent, k.WorstDelivered*sent); order < 0 || order == 0 && sent > k.WorstSent {
		k.WorstSent, k.WorstDelivered = sent, delivered
	}
}

func (k *KindCounts) counters() []counter {
	return []counter{
		{"sent", &k.Sent}, {"delivered", &k.Delivered}, {"within_100ms", &k.In100ms}, {"within_250ms", &k.In250ms}, {"within_1s", &k.In1s},
		{"bytes", &k.Bytes}, {"airtime_us", &k.Airtime}, {"worst_flow_sent", &k.WorstSent}, {"worst_flow_delivered", &k.WorstDelivered},
	}
}

// Add sums other into k.
func (k *Kinds) Add(other Kinds) {
	for name, theirs := range other {
		ours := k.Of(name)
		addCounters(ours.counters(), theirs.counters())
		ours.Latency = addMap(ours.Latency, theirs.Latency)
	}
}

// addsUp reports whether a simulation could have given these counts.
func (k *KindCounts) addsUp() bool {
	return k != nil && !slices.ContainsFunc(k.counters(), counter.negative) && total(k.Latency) == k.Delivered &&
		slices.IsSorted([]int64{k.In100ms, k.In250ms, k.In1s, k.Delivered, k.Sent})
}

// cells has a column for each counter, such as "command=540 video=3125", and one for the
// latencies, such as "video:1200=3".
func (k *Kinds) cells() (cells []cell) {
	for i, c := range new(KindCounts).counters() {
		cells = append(cells, k.cell(c.name,
			func(name string, pairs map[string]int64) { pairs[name] = *(*k)[name].counters()[i].field },
			func(name string, n int64) error { *k.Of(name).counters()[i].field = n; return nil }))
	}
	list := func(name string, pairs map[string]int64) {
		for us, n := range (*k)[name].Latency {
			pairs[fmt.Sprint(name, ":", us)] = n
		}
	}
	return append(cells, k.cell("latency_us", list, func(key string, n int64) error {
		var us int64
		name, text, _ := strings.Cut(key, ":")
		_, err := fmt.Sscan(text, &us)
		k.Of(name).Latency[us] = n
		return err
	}))
}

// cell is a column of pairs, which list makes for a kind, and take reads one by one.
func (k *Kinds) cell(name string, list func(kind string, pairs map[string]int64), take func(key string, n int64) error) cell {
	pairs := map[string]int64{}
	plain := mapCell("kind_"+name, &pairs)
	get := func() string {
		for kind := range *k {
			list(kind, pairs)
		}
		return plain.get()
	}
	set := func(text string) error {
		err := plain.set(text)
		for key, n := range pairs {
			err = cmp.Or(err, take(key, n))
		}
		return err
	}
	return cell{plain.name, get, set}
}

// A KindSummary is one kind of traffic over many runs. Its shares are of the packets that were sent.
type KindSummary struct {
	Kind       string  `json:"kind"`
	Sent       int64   `json:"sent"`
	Delivery   float64 `json:"delivery"`
	In100ms    float64 `json:"within_100ms"`
	In250ms    float64 `json:"within_250ms"`
	In1s       float64 `json:"within_1s"`
	WorstFlow  float64 `json:"worst_flow_delivery"`
	LatencyP50 float64 `json:"latency_p50_ms"`
	LatencyP99 float64 `json:"latency_p99_ms"`
	Goodput    float64 `json:"goodput_mbps"`
	Airtime    float64 `json:"airtime"` // seconds of transmission in each second, summed over the nodes
}

// KindSummaries are in the order of their names.
func (c *Counts) KindSummaries() []KindSummary {
	all := []KindSummary{}
	for _, name := range slices.Sorted(maps.Keys(c.Kinds)) {
		k := c.Kinds[name]
		all = append(all, KindSummary{
			Kind: name, Sent: k.Sent, Delivery: ratio(k.Delivered, k.Sent), WorstFlow: ratio(k.WorstDelivered, k.WorstSent),
			In100ms: ratio(k.In100ms, k.Sent), In250ms: ratio(k.In250ms, k.Sent), In1s: ratio(k.In1s, k.Sent),
			LatencyP50: k.Latency.quantile(0.5), LatencyP99: k.Latency.quantile(0.99),
			Goodput: ratio(8*k.Bytes, c.Measured), Airtime: ratio(k.Airtime, c.Measured),
		})
	}
	return all
}
