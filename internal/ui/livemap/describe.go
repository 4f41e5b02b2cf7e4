package livemap

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

func (c *node) webNode(home proto.ID) web.Node {
	n := web.Node{
		Key: web.Key(c.ID), Name: c.name, Address: c.ID.String(), X: web.Round(c.at.X, 1), Y: web.Round(c.at.Y, 1),
		Speed: web.Round(c.Fix.Speed, 1), Bearing: web.Degrees(c.Fix.Bearing), Home: c.ID == home, Down: c.silent, Guessed: !c.Located(),
		Age: ago(c.age), Fix: string(cmp.Or(c.FixState, proto.FixNone)), Traffic: bitRate(c.meter.bytes),
	}
	switch {
	case c.secondHand && c.Located():
		n.Fix, n.Traffic = "predicted", "–"
	case c.secondHand, c.silent:
		n.Fix, n.Traffic = "unknown", "–"
	}
	return n
}

func (c *node) belief() *web.Belief {
	n := c.webNode(0)
	b := &web.Belief{Key: n.Key, Range: c.Range, Facts: []web.Row{{Name: "ID", Value: n.Address}, {Name: "Fix", Value: n.Fix}, {Name: "Age", Value: n.Age}}}
	fact := func(name, format string, args ...any) {
		b.Facts = append(b.Facts, web.Row{Name: name, Value: fmt.Sprintf(format, args...)})
	}
	if c.namesake {
		fact("Name", "%s, which another node has too", c.Run.Name)
	} else if c.Run.Name != "" {
		fact("Name", "%s", c.Run.Name)
	}
	if c.Address.IsValid() {
		fact("Address", "%v", c.Address)
	}
	if c.Version != "" {
		fact("Version", "%s", c.Version)
	}
	if c.Located() {
		fact("Position", "%.6f, %.6f", c.Fix.Lat, c.Fix.Lon)
		fact("Heading", "%.0f° at %.1f m/s", n.Bearing, n.Speed)
	}
	if c.Fix.HasAlt {
		fact("Altitude", "%.0f m", c.Fix.Alt)
	}
	if c.secondHand {
		fact("Survey", "no answer yet")
	} else if !c.silent {
		fact("Frames a second", "%.1f data, %.1f control", c.meter.data, c.meter.control)
		fact("Packets delivered", "%d", c.Traffic.Delivered)
	}
	for _, d := range drops(c) {
		fact("Dropped: "+d.Name, "%s", d.Value)
	}
	for _, e := range c.links {
		b.Neighbors = append(b.Neighbors, c.neighbor(e))
	}
	return b
}

func (c *node) neighbor(e *edge) web.Neighbor {
	other := e.other(c)
	var remarks []string
	if e.quality > 0 {
		remarks = append(remarks, fmt.Sprintf("quality %.0f%%", 100*e.quality))
	}
	if l := e.cost(c); l.Rate > 0 {
		remarks = append(remarks, web.LinkCost(l.Rate, l.Loss))
	}
	if c.Located() && other.Located() {
		remarks = append(remarks, fmt.Sprintf("%.0f m", distance(c, other, 0)))
	}
	if left, ends := e.timeLeft(); ends {
		remarks = append(remarks, "ends in "+ago(left))
	}
	n := web.Neighbor{Key: web.Key(other.ID), Name: other.name, Kind: "heard", Remarks: strings.Join(remarks, ", ")}
	if e.reporters < 2 {
		n.Kind = "predicted"
	}
	return n
}

// cost is the link as that end reports it. It is zero if only the other end does.
func (e *edge) cost(from *node) survey.Link {
	if i := slices.IndexFunc(from.Links, func(l survey.Link) bool { return l.To == e.other(from).ID }); i >= 0 {
		return from.Links[i]
	}
	return survey.Link{}
}

func figures(nodes []*node, links int) []web.Row {
	var sum meter
	heard, fresh := 0, 0
	for _, c := range nodes {
		sum.data, sum.control, sum.bytes = sum.data+c.meter.data, sum.control+c.meter.control, sum.bytes+c.meter.bytes
		if !c.silent && !c.secondHand {
			heard++
			if c.FixState == proto.FixFresh {
				fresh++
			}
		}
	}
	return []web.Row{
		{Name: "Nodes answering", Value: fmt.Sprintf("%d of %d", heard, len(nodes))},
		{Name: "Links", Value: fmt.Sprint(links)},
		{Name: "Fresh fixes", Value: fmt.Sprintf("%d of %d", fresh, heard)},
		{Name: "Data frames a second", Value: fmt.Sprintf("%.1f", sum.data)},
		{Name: "Control frames a second", Value: fmt.Sprintf("%.1f", sum.control)},
		{Name: "On the air", Value: bitRate(sum.bytes)},
	}
}

func ago(d time.Duration) string {
	if d >= 2*time.Minute {
		return fmt.Sprintf("%.0f min", d.Minutes())
	}
	return fmt.Sprintf("%.0f s", d.Seconds())
}

func bitRate(bytes float64) string {
	if bits := 8 * bytes; bits >= 1e6 {
		return fmt.Sprintf("%.1f Mb/s", bits/1e6)
	}
	return fmt.Sprintf("%.1f kb/s", 8*bytes/1e3)
}
