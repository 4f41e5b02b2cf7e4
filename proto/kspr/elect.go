package kspr

import (
	"cmp"
	"slices"

	"github.com/kimononet/kimono/proto"
)

// An election is a rule by which every pair of nodes that are k+1 hops apart gets a router on a
// shortest path between them. A node on such a path is said to cover the pair.
type election string

const (
	byID    election = "i" // k-SPR-I: for each pair, the covering node with the highest ID
	byCover election = "c" // k-SPR-C: for each pair, the one that covers most pairs
	greedy  election = "g" // k-SPR-G: in turn, the node that covers most pairs not yet covered
)

// elect decides the node's own role.
func (v *view) elect(k int, rule election) role {
	pairs, far := v.pairs(k)
	id := v.members[self].id
	switch {
	case !far: // The whole mesh is within k hops, and one router is enough to dominate it.
		return role{router: v.where(func(m *member) bool { return m.id > id }).empty()}
	case rule == greedy:
		return v.electGreedily(pairs)
	}
	var own role
	if rule == byCover {
		own.rank = uint16(len(pairs))
	}
	outranking := v.where(func(m *member) bool { return m.id != id && m.compare(own.rank, id) > 0 })
	own.router = slices.ContainsFunc(pairs, func(covering set) bool { return covering.and(outranking).empty() })
	return own
}

// electGreedily replays the greedy cover as far as it concerns this node. A router's rank is what
// it gained when its turn came, and turns come in order of falling gain. So once the routers that
// precede this node have settled it settles too, and the whole is the cover that a central greedy choice makes.
func (v *view) electGreedily(uncovered []set) role {
	routers := slices.Collect(v.where(func(m *member) bool { return m.router && m.hops > 0 }).all())
	slices.SortFunc(routers, func(a, b int) int { return v.members[b].compare(v.members[a].rank, v.members[a].id) })
	for _, r := range routers {
		if v.members[r].compare(uint16(len(uncovered)), v.members[self].id) < 0 {
			break
		}
		uncovered = slices.DeleteFunc(uncovered, func(covering set) bool { return covering.has(r) })
	}
	return role{router: len(uncovered) > 0, rank: uint16(len(uncovered))}
}

// compare is positive if m goes before the node with that rank and ID.
func (m *member) compare(rank uint16, id proto.ID) int {
	return cmp.Or(cmp.Compare(m.rank, rank), cmp.Compare(m.id, id))
}

// pairs lists the pairs that this node covers, each as the set of all who cover it.
// It also reports whether any two members are more than k hops apart.
func (v *view) pairs(k int) (pairs []set, far bool) {
	var from []rings // of each member within k hops
	for i := 0; i < len(v.members) && v.members[i].hops <= k; i++ {
		from = append(from, v.rings(i, k+1))
		far = far || !from[i][k+1].empty()
	}
	for y := self + 1; y < len(from); y++ {
		for z := range from[y][k+1].and(from[self][k+1-v.members[y].hops]).all() {
			if z > y {
				continue
			}
			var covering set
			for hops := 1; hops <= k; hops++ {
				covering = covering.or(from[y][hops].and(from[z][k+1-hops]))
			}
			pairs = append(pairs, covering)
		}
	}
	return pairs, far
}
