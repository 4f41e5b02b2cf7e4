package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
)

// WriteJSON writes one object a line.
func WriteJSON(w io.Writer, summaries []Summary) error {
	encoder := json.NewEncoder(w)
	for _, s := range summaries {
		if err := encoder.Encode(s); err != nil {
			return err
		}
	}
	return nil
}

// WriteTable writes summaries for people: the figures, those of each kind of traffic, and where the other packets went.
func WriteTable(w io.Writer, summaries []Summary) error {
	if len(summaries) == 0 {
		return nil
	}
	first := summaries[0]
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\truns\tdelivered\tceiling\twith hold\tp50 ms\tp99 ms\thops\tgreedy\tdata tx/pkt\tdata kB/run\tcontrol tx/run\tcontrol kB/run\n",
		rowName(first.Setting, "protocol"))
	for _, s := range summaries {
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\t%v\t%v\t%.2f\t%s\t%.2f\t%.1f\t%.0f\t%.1f\n",
			rowName(s.Value, s.Protocol), s.Runs, s.DeliveryText(), Percent(s.Ceiling), Percent(s.CeilingHeld),
			s.LatencyP50, s.LatencyP99, s.Hops, Percent(s.Greedy), s.DataPerPacket(), s.PerRun(s.DataBytes)/1000,
			s.PerRun(s.ControlTx), s.PerRun(s.ControlBytes)/1000)
	}
	writeKinds(table, summaries)
	fmt.Fprintf(table, "\n%s\tsent\tdelivered\tthe rest\n", rowName(first.Setting, "protocol"))
	for _, s := range summaries {
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\n", rowName(s.Value, s.Protocol), s.Sent, s.Delivered, s.LossText())
	}
	writeGround(table, summaries)
	return table.Flush()
}

// writeKinds writes a row for each kind of traffic, and one for the airtime of all frames.
func writeKinds(table io.Writer, summaries []Summary) {
	if !slices.ContainsFunc(summaries, func(s Summary) bool { return len(s.Kinds) > 0 }) {
		return
	}
	fmt.Fprintf(table, "\n%s\ttraffic\tdelivered\tin 100 ms\tin 250 ms\tin 1 s\tp50 ms\tp99 ms\tworst flow\tMb/s\tairtime\n", rowName(summaries[0].Setting, "protocol"))
	for _, s := range summaries {
		name := rowName(s.Value, s.Protocol)
		for _, k := range s.Kinds {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%v\t%v\t%s\t%.3f\t%.1f%%\n", name, k.Kind, Percent(k.Delivery),
				Percent(k.In100ms), Percent(k.In250ms), Percent(k.In1s), k.LatencyP50, k.LatencyP99, Percent(k.WorstFlow), k.Goodput, 100*k.Airtime)
		}
		fmt.Fprintf(table, "%s\tall frames\t\t\t\t\t\t\t\t\t%.1f%%\n", name, 100*s.Airtime)
		if s.Busiest > 0 {
			fmt.Fprintf(table, "%s\tbusiest node\t\t\t\t\t\t\t\t\t%.1f%%\n", name, 100*s.Busiest)
		}
	}
}

func rowName(swept, protocol string) string {
	if swept == "" {
		return protocol
	}
	return swept + "\t" + protocol
}

// Percent writes a fraction to a tenth of a point, and as 100% only if it is.
func Percent(fraction float64) string {
	if fraction < 1 {
		fraction = min(fraction, 0.999)
	}
	return fmt.Sprintf("%.1f%%", 100*fraction)
}

// DeliveryText is the delivery, with its confidence interval where there is one.
func (s Summary) DeliveryText() string {
	if s.margin() == 0 {
		return Percent(s.Delivery)
	}
	return fmt.Sprintf("%s ±%.1f", Percent(s.Delivery), max(0.1, 100*s.DeliveryCI95))
}

// LossText lists what became of the packets that were not delivered, the commonest first.
func (s Summary) LossText() string {
	var parts []string
	for _, reason := range slices.SortedFunc(maps.Keys(s.Drops), func(a, b string) int {
		return cmp.Or(cmp.Compare(s.Drops[b], s.Drops[a]), cmp.Compare(a, b))
	}) {
		parts = append(parts, fmt.Sprintf("%s %d", reason, s.Drops[reason]))
	}
	if s.Held > 0 {
		parts = append(parts, fmt.Sprintf("still held %d", s.Held))
	}
	text := cmp.Or(strings.Join(parts, ", "), "none")
	if s.Duplicates > 0 {
		text += fmt.Sprintf("; %d duplicates were delivered", s.Duplicates)
	}
	return text
}
