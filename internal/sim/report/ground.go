package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
)

// Ground says when the aircraft of one flight have no path to their ground station.
// It depends on the links alone, so it is the same for every protocol.
type Ground struct {
	Seed     uint64     `json:"seed"`
	Length   float64    `json:"length_s"` // of the longest mission
	Aircraft []Aircraft `json:"aircraft"`
}

// An Aircraft is a node that flies a mission.
type Aircraft struct {
	Node    int      `json:"node"`
	Name    string   `json:"name"`
	Outages []Outage `json:"outages"`
}

// An Outage is a time without a path.
type Outage struct {
	From     float64 `json:"from_s"`
	For      float64 `json:"for_s"`
	ToEnd    bool    `json:"to_end"`     // the path has not come back when the missions end
	Distance float64 `json:"distance_m"` // from the ground station, as it begins
}

func lost(outages []Outage) (seconds float64) {
	for _, o := range outages {
		seconds += o.For
	}
	return seconds
}

// worse is the flight in which the aircraft are cut off for longer, or else the one with the lower seed.
func (g *Ground) worse(other *Ground) *Ground {
	if g == nil || other == nil {
		return cmp.Or(g, other)
	}
	total := func(g *Ground) (seconds float64) {
		for _, a := range g.Aircraft {
			seconds += lost(a.Outages)
		}
		return seconds
	}
	if cmp.Or(cmp.Compare(total(other), total(g)), cmp.Compare(g.Seed, other.Seed)) > 0 {
		return other
	}
	return g
}

// groundCell holds JSON, and is empty without missions.
func groundCell(field **Ground) cell {
	get := func() string {
		if *field == nil {
			return ""
		}
		text, _ := json.Marshal(*field) // it has only finite numbers and text
		return string(text)
	}
	return cell{"ground", get, func(text string) error { return json.Unmarshal([]byte(cmp.Or(text, "null")), field) }}
}

// names is all the text in g, for a check that it is safe to print.
func (g *Ground) names() (text string) {
	for i := 0; g != nil && i < len(g.Aircraft); i++ {
		text += g.Aircraft[i].Name
	}
	return text
}

// writeGround lists the outages once for each swept value.
func writeGround(table io.Writer, summaries []Summary) {
	for i, s := range summaries {
		g := s.Ground
		if g == nil || i > 0 && s.Value == summaries[i-1].Value {
			continue
		}
		if fmt.Fprintln(table); s.Setting != "" {
			fmt.Fprintf(table, "%s %s: ", s.Setting, s.Value)
		}
		cutOff := slices.DeleteFunc(slices.Clone(g.Aircraft), func(a Aircraft) bool { return len(a.Outages) == 0 })
		if len(cutOff) == 0 {
			fmt.Fprintf(table, "Every aircraft has a path to the ground station throughout the %s of flight.\n", minutes(g.Length))
			continue
		}
		fmt.Fprintf(table, "In %s of flight, the ground station loses %d of %d aircraft (in the worst run, seed %d):\n", minutes(g.Length), len(cutOff), len(g.Aircraft), g.Seed)
		fmt.Fprintln(table, "aircraft\tnode\tlost at\tdistance\tfor\tback at")
		for _, a := range cutOff {
			a.writeOutages(table)
		}
	}
}

// writeOutages writes the longest few in order of time, and sums the rest.
func (a Aircraft) writeOutages(table io.Writer) {
	const shown = 10
	all := slices.SortedStableFunc(slices.Values(a.Outages), func(a, b Outage) int { return cmp.Compare(b.For, a.For) })
	longest, rest := all[:min(len(all), shown)], all[min(len(all), shown):]
	slices.SortFunc(longest, func(a, b Outage) int { return cmp.Compare(a.From, b.From) })
	for _, o := range longest {
		back := minutes(o.From + o.For)
		if o.ToEnd {
			back = "never"
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%.0f m\t%.1f s\t%s\n", a.Name, a.Node, minutes(o.From), o.Distance, o.For, back)
	}
	if len(rest) > 0 {
		fmt.Fprintf(table, "%s\t%d\t%d more times\t\t%.1f s\n", a.Name, a.Node, len(rest), lost(rest))
	}
}

// minutes writes seconds as a mission's clock shows them, such as 2:05.
func minutes(seconds float64) string {
	whole := int(math.Round(seconds))
	return fmt.Sprintf("%d:%02d", whole/60, whole%60)
}
