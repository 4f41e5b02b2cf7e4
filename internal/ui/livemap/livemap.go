// Package livemap turns the reports of real nodes into the map page's frames, and foresees which
// node will be left alone.
package livemap

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Swarm is what is known of a mesh at one instant.
type Swarm struct {
	Title, Protocol string
	Home            proto.ID // the node that the operator sits at, if any
	Now             time.Time
	Patience        time.Duration // a node whose report is older is silent
	Reports         []survey.Report
	Rumours         map[proto.ID]bool // the reports that are another node's word, with a fix or a name and no more
	Facts           []web.Row         // about Home
}

// A Map is a web.Source for real nodes.
type Map struct {
	look  func() (Swarm, error)
	epoch int64

	mu     sync.Mutex
	origin *geo.Position
	meters map[proto.ID]meter
}

// New returns a Map that calls look for each frame.
func New(look func() (Swarm, error)) *Map {
	return &Map{look: look, epoch: time.Now().UnixMilli()}
}

// A node is a report, with what the map derives from it.
type node struct {
	survey.Report
	name         string // its label
	namesake     bool   // another node has its name
	secondHand   bool
	age          time.Duration
	silent       bool
	at, velocity geo.Vector
	placed       bool // by its fix, or by a guess
	links        []*edge
	meter        meter
}

// An edge is a link that one or both of its ends report.
type edge struct {
	a, b      *node
	quality   float64
	reporters int
}

func (e *edge) other(c *node) *node {
	if c == e.a {
		return e.b
	}
	return e.a
}

// Frame draws the swarm as it is now.
func (m *Map) Frame(q web.Query) (*web.Frame, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, err := m.look()
	if err != nil {
		return nil, err
	}
	nodes := gather(&s)
	edges := connect(nodes)
	m.place(nodes)
	m.measure(nodes)

	f := &web.Frame{Title: s.Title, Epoch: m.epoch, Alerts: alerts(nodes, s.Home)}
	if m.origin != nil {
		f.Origin = &web.Origin{Lat: m.origin.Lat, Lon: m.origin.Lon}
	}
	pane := web.Pane{Protocol: s.Protocol, Figures: append(figures(nodes, len(edges)), s.Facts...), Drops: drops(nodes...)}
	for _, c := range nodes {
		f.Nodes = append(f.Nodes, c.webNode(s.Home))
		if web.Key(c.ID) == q.Node {
			pane.Belief = c.belief()
		}
	}
	for _, e := range edges {
		f.Links = append(f.Links, web.Link{A: web.Key(e.a.ID), B: web.Key(e.b.ID), Quality: web.Round(e.quality, 2), Weak: e.reporters < 2})
	}
	f.Panes = []web.Pane{pane}
	return f, nil
}

// gather makes a node of each report, Home first and then in order of ID.
func gather(s *Swarm) (nodes []*node) {
	uses := map[string]int{}
	for _, r := range s.Reports {
		uses[names.Fold(r.Run.Name)]++
	}
	for _, r := range s.Reports {
		c := &node{Report: r, name: r.ID.String()[9:], secondHand: s.Rumours[r.ID], age: max(0, s.Now.Sub(r.At))}
		c.silent = c.age > s.Patience && !c.secondHand
		if r.Address.IsValid() {
			c.name = r.Address.String()
		}
		if c.namesake = r.Run.Name != "" && uses[names.Fold(r.Run.Name)] > 1; c.namesake {
			c.name = shorten(r.Run.Name) + " (" + c.name + ")"
		} else {
			c.name = cmp.Or(shorten(r.Run.Name), c.name)
		}
		nodes = append(nodes, c)
	}
	rank := func(c *node) proto.ID {
		if c.ID == s.Home {
			return 0
		}
		return c.ID
	}
	slices.SortFunc(nodes, func(a, b *node) int { return cmp.Compare(rank(a), rank(b)) })
	return nodes
}

// shorten keeps both ends of a name that is too long for a label, since a number often comes last.
func shorten(name string) string {
	const kept = 10
	if letters := []rune(name); len(letters) > 2*kept+1 {
		return string(letters[:kept]) + "…" + string(letters[len(letters)-kept:])
	}
	return name
}

// connect finds the links between nodes that are not silent. A link is as good as its worse direction.
func connect(nodes []*node) (edges []*edge) {
	byID := map[proto.ID]*node{}
	for _, c := range nodes {
		byID[c.ID] = c
	}
	known := map[[2]proto.ID]*edge{}
	for _, a := range nodes {
		for _, l := range a.Links {
			b := byID[l.To]
			if b == nil || b == a || a.silent || b.silent {
				continue
			}
			ends := [2]proto.ID{min(a.ID, b.ID), max(a.ID, b.ID)}
			e := known[ends]
			if e == nil {
				e = &edge{a: a, b: b, quality: l.Quality}
				known[ends], edges, a.links, b.links = e, append(edges, e), append(a.links, e), append(b.links, e)
			}
			e.reporters, e.quality = e.reporters+1, min(e.quality, l.Quality)
		}
	}
	return edges
}

// maxOriginDistance is how far in metres the first node may go from the map's origin before the map follows it.
const maxOriginDistance = 50e3

// place puts each node where it should be by now, but a silent one where it was last seen.
func (m *Map) place(nodes []*node) {
	if i := slices.IndexFunc(nodes, (*node).Located); i >= 0 && (m.origin == nil || geo.Distance(*m.origin, nodes[i].Fix.Position) > maxOriginDistance) {
		m.origin = new(nodes[i].Fix.Position)
		m.epoch++
	}
	for _, c := range nodes {
		if !c.Located() {
			continue
		}
		fix := c.Fix
		if !c.silent && !c.secondHand { // a second-hand fix has been predicted already
			fix = fix.After(c.age)
		}
		east, north := math.Sincos(fix.Bearing)
		c.at, c.placed = geo.NewPlane(*m.origin).Vector(fix.Position), true
		c.velocity = geo.Vector{X: east * fix.Speed, Y: north * fix.Speed, Z: fix.Climb}
	}
	guess(nodes)
}

// guess puts each node without a position beside one that it has a link to, or else beside the origin.
func guess(nodes []*node) {
	const golden = 2.39996 // radians; its multiples stay far apart
	put := func(c *node, near geo.Vector) {
		east, north := math.Sincos(golden * float64(c.ID%4096))
		c.at, c.placed = near.Add(geo.Vector{X: east, Y: north}.Scale(cmp.Or(c.Range, 100)/2)), true
	}
	var spread func(from *node)
	spread = func(from *node) {
		for _, e := range from.links {
			if c := e.other(from); !c.placed {
				put(c, from.at)
				spread(c)
			}
		}
	}
	for _, c := range nodes {
		if c.Located() {
			spread(c)
		}
	}
	for _, c := range nodes {
		if !c.placed {
			put(c, geo.Vector{})
			spread(c)
		}
	}
}

// A meter turns a node's counters into rates, each a second.
type meter struct {
	at                   time.Time
	last                 survey.Traffic
	data, control, bytes float64
}

// meterTime is the least time over which a rate is taken.
const meterTime = 1500 * time.Millisecond

func (m *Map) measure(nodes []*node) {
	meters := map[proto.ID]meter{}
	for _, c := range nodes {
		old, known := m.meters[c.ID]
		if took := c.At.Sub(old.at); took >= meterTime {
			rate := func(now, before uint32) float64 {
				if gain := now - before; known && gain < math.MaxInt32 { // or else the node has restarted
					return float64(gain) / took.Seconds()
				}
				return 0
			}
			t := c.Traffic
			old = meter{c.At, t, rate(t.DataFrames, old.last.DataFrames), rate(t.ControlFrames, old.last.ControlFrames), rate(t.Bytes, old.last.Bytes)}
		}
		meters[c.ID] = old
		if !c.silent {
			c.meter = old
		}
	}
	m.meters = meters
}

func drops(nodes ...*node) (rows []web.Row) {
	sums := map[proto.Reason]uint64{}
	for _, c := range nodes {
		for why, n := range c.Drops {
			sums[why] += n
		}
	}
	const maxRows = 24
	reasons := slices.SortedFunc(maps.Keys(sums), func(a, b proto.Reason) int { return cmp.Or(cmp.Compare(sums[b], sums[a]), cmp.Compare(a, b)) })
	for _, why := range reasons[:min(len(reasons), maxRows)] {
		rows = append(rows, web.Row{Name: string(why), Value: fmt.Sprint(sums[why])})
	}
	return rows
}
