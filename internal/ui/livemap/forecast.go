package livemap

import (
	"cmp"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

// The forecast flies every node straight on, step by step, as far as the horizon. With a longer one
// it would warn of every aircraft, since any swarm scatters if nobody turns.
const (
	step    = time.Second
	horizon = 10 * time.Second
)

// distance is how far apart two tracked nodes will be after a time. Height counts when both know theirs.
func distance(a, b *node, after time.Duration) float64 {
	d := a.at.Sub(b.at).Add(a.velocity.Sub(b.velocity).Scale(after.Seconds()))
	if !a.Fix.HasAlt || !b.Fix.HasAlt {
		d.Z = 0
	}
	return d.Length()
}

func reach(a, b *node) float64 { return min(cmp.Or(a.Range, b.Range), cmp.Or(b.Range, a.Range)) }

// lasts reports whether a link will still exist after a time. A link that works from beyond the range
// lasts while its length does not grow. A link to a node without a position always lasts.
func (e *edge) lasts(after time.Duration) bool {
	if !e.a.Located() || !e.b.Located() {
		return true
	}
	const slack = 1 // metre, for the wander of two receivers at rest
	return distance(e.a, e.b, after) <= max(reach(e.a, e.b), distance(e.a, e.b, 0)+slack)
}

// timeLeft is when the link ends, if that is within the horizon.
func (e *edge) timeLeft() (left time.Duration, ends bool) {
	for left = step; left <= horizon; left += step {
		if !e.lasts(left) {
			return left, true
		}
	}
	return 0, false
}

// groups labels each node, by its index, with a member of the group that it will be linked to after a time.
// Two that are out of range now get a link when they come into range. Two in range without one never do.
func groups(nodes []*node, after time.Duration) []int {
	index, group := map[*node]int{}, make([]int, len(nodes))
	for i, c := range nodes {
		index[c], group[i] = i, i
	}
	find := func(i int) int {
		for group[i] != i {
			i, group[i] = group[i], group[group[i]]
		}
		return i
	}
	for i, a := range nodes {
		for _, e := range a.links {
			if e.a == a && e.lasts(after) {
				group[find(i)] = find(index[e.b])
			}
		}
		for j, b := range nodes[:i] {
			if r := reach(a, b); !a.silent && !b.silent && a.Located() && b.Located() && distance(a, b, after) <= r && distance(a, b, 0) > r {
				group[find(i)] = find(j)
			}
		}
	}
	labels := make([]int, len(nodes))
	for i := range labels {
		labels[i] = find(i)
	}
	return labels
}

// alerts names each node that is silent, that will have no link, or that will have no path to home.
// Predicted losses come first, the most urgent at the top.
func alerts(nodes []*node, home proto.ID) []web.Alert {
	var coming, past []web.Alert
	told := map[*node]bool{}
	tell := func(list *[]web.Alert, c *node, brief, text string) {
		*list, told[c] = append(*list, web.Alert{Key: web.Key(c.ID), Brief: brief, Text: c.name + " " + text}), true
	}
	homeIndex := slices.IndexFunc(nodes, func(c *node) bool { return c.ID == home })
	for after := time.Duration(0); after <= horizon && len(nodes) > 1; after += step {
		group, size := groups(nodes, after), make([]int, len(nodes))
		for _, g := range group {
			size[g]++
		}
		for i, c := range nodes {
			switch alone, in := size[group[i]] == 1, " in "+ago(after); {
			case told[c] || c.secondHand && len(c.links) == 0: // a second-hand node's links are unknown
			case c.silent:
				tell(&past, c, "silent "+ago(c.age), "has been silent for "+ago(c.age))
			case alone && after == 0:
				tell(&past, c, "no link", "has no link")
			case alone:
				tell(&coming, c, "alone"+in, "loses its last link"+in)
			case homeIndex < 0 || group[i] == group[homeIndex] || size[group[homeIndex]] == 1: // if home itself is isolated, only home gets an alert
			case after == 0:
				tell(&past, c, "cut off", "has no path to this node")
			default:
				tell(&coming, c, "cut off"+in, "loses its path to this node"+in)
			}
		}
	}
	return append(coming, past...)
}
