package studio

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

const (
	maxLinks     = 10_000 // in a frame
	maxNeighbors = 200
)

// showBeliefs adds what the routers say of themselves: their roles, their links, and all of one's table.
func (p *pane) showBeliefs(st *Studio, q web.Query, shown *web.Pane) {
	for range min(beliefsPerFrame, len(st.members)) {
		p.turn = (p.turn + 1) % len(st.members)
		p.beliefs[p.turn] = p.world.View(p.turn).Belief
	}
	for _, m := range st.members {
		if !m.isUp(st.now) {
			continue
		}
		if role := roleOf(m, p.beliefs[m.index]); role.Name != "" || role.Zone != nil {
			shown.Roles = append(shown.Roles, role)
		}
		if m.key() == q.Node {
			shown.Belief = st.belief(m, p.world.View(m.index).Belief)
		}
	}
	if q.Quality {
		shown.Links = p.believedLinks(st)
	}
}

func roleOf(m *member, s proto.State) web.Role {
	role := web.Role{Key: m.key(), Name: s.Role}
	for _, d := range s.Details {
		if d.Name != "gateway" {
			continue
		}
		if id, err := proto.ParseID(d.Value); err == nil {
			role.Zone = new(web.Key(id))
		}
	}
	if s.Role == "gateway" {
		role.Zone = new(m.key())
	}
	return role
}

// believedLinks has each link once, as good as its worse direction.
func (p *pane) believedLinks(st *Studio) (links []web.Link) {
	known := map[[2]web.Key]int{}
	for _, m := range st.members {
		for _, n := range p.beliefs[m.index].Neighbors {
			if !n.InRange || !m.isUp(st.now) {
				continue
			}
			ends, quality := [2]web.Key{min(m.key(), web.Key(n.ID)), max(m.key(), web.Key(n.ID))}, web.Round(n.Quality, 2)
			if i, ok := known[ends]; ok {
				links[i].Weak, links[i].Quality = false, min(links[i].Quality, quality)
			} else if len(links) < maxLinks {
				known[ends], links = len(links), append(links, web.Link{A: ends[0], B: ends[1], Quality: quality, Weak: true})
			}
		}
	}
	return links
}

// reached is the members that a frame from m would in truth reach.
func (st *Studio) reached(m *member) (found []*member) {
	for _, i := range st.links.Near(nil, m.index, st.now) {
		if other := st.members[i]; other.isUp(st.now) && st.links.Linked(m.index, i, st.now) {
			found = append(found, other)
		}
	}
	return found
}

// belief sets a router's table beside the truth.
func (st *Studio) belief(m *member, s proto.State) *web.Belief {
	b := &web.Belief{Key: m.key(), Range: cmp.Or(s.Range, st.scenario.Radio.Range)}
	fact := func(name, value string) {
		if value != "" {
			b.Facts = append(b.Facts, web.Row{Name: name, Value: value})
		}
	}
	fact("Role", s.Role)
	fact("Fix", string(s.FixState))
	fact("Packets held", fmt.Sprint(s.Held))
	for _, d := range s.Details {
		fact(strings.ReplaceAll(d.Name, "_", " "), d.Value)
	}
	unknown := st.reached(m)
	for _, n := range s.Neighbors {
		i := slices.IndexFunc(unknown, func(other *member) bool { return other.ID == n.ID })
		b.Neighbors = append(b.Neighbors, st.neighbor(n, i >= 0))
		if i >= 0 {
			unknown = slices.Delete(unknown, i, i+1)
		}
	}
	for _, other := range unknown {
		b.Neighbors = append(b.Neighbors, web.Neighbor{Key: other.key(), Name: nameOf(other.ID), Kind: "missed", Remarks: "in range, but unknown"})
	}
	kinds := []string{"heard", "predicted", "missed", "far"}
	slices.SortStableFunc(b.Neighbors, func(x, y web.Neighbor) int { return slices.Index(kinds, x.Kind) - slices.Index(kinds, y.Kind) })
	b.Neighbors = b.Neighbors[:min(len(b.Neighbors), maxNeighbors)]
	return b
}

func (st *Studio) neighbor(n proto.Neighbor, linked bool) web.Neighbor {
	shown := web.Neighbor{Key: web.Key(n.ID), Name: nameOf(n.ID), Kind: "far", Planar: n.Planar, Wrong: n.InRange && !linked}
	var remarks []string
	remark := func(format string, args ...any) { remarks = append(remarks, fmt.Sprintf(format, args...)) }
	switch {
	case n.InRange && n.Heard:
		shown.Kind = "heard"
	case n.InRange:
		shown.Kind = "predicted"
	case linked:
		shown.Kind = "missed"
		remark("in range after all")
	}
	if shown.Wrong {
		remark("out of reach")
	}
	if n.Planar {
		remark("planar")
	}
	if n.Hops > 1 {
		remark("%d hops via %s", n.Hops, nameOf(n.Via))
	}
	if n.Rate > 0 {
		remark("%s", web.LinkCost(n.Rate, n.Loss))
	}
	if n.Located {
		at := st.flight.Plane.Vector(n.Fix.Position)
		shown.At = new(onPage(at))
		if m := st.find(shown.Key); m != nil {
			remark("%.0f m off", at.Sub(st.pose(m).at).Length())
		}
	} else if n.InRange {
		remark("quality %.0f%%", 100*n.Quality)
	}
	remark("%.0f s old", n.Age.Seconds())
	shown.Remarks = strings.Join(remarks, ", ")
	return shown
}
