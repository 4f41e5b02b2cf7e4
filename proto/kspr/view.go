package kspr

import (
	"iter"
	"math/bits"

	"github.com/kimononet/kimono/proto"
)

// A view is the nodes within k+1 hops, and every link of those within k. That is enough to see all
// the shortest paths between two nodes that are k+1 hops apart, if one of those paths passes here.
type view struct {
	members []member // in order of distance, from the node itself
	index   map[proto.ID]int
}

const self = 0 // its index

type member struct {
	id proto.ID
	role
	hops  int
	via   proto.ID // the first hop toward it
	links set
}

// A role is what a node announces of itself.
type role struct {
	router bool
	rank   uint16 // how many pairs it covers, as its election counts them
}

// build makes the view afresh from the neighbours' hellos. It accepts information about a node only
// from the first hop toward it. So information only flows outward, and dies out without sequence numbers.
func (v *view) build(id proto.ID, own role, k int, neighbors []*neighbor) {
	v.members, v.index = append(v.members[:0], member{id: id, role: own}), map[proto.ID]int{id: self}
	for _, nb := range neighbors {
		if nb.hearsUs {
			v.link(self, nb.id, nb.id)
		}
	}
	for hops := 1; hops <= k; hops++ {
		for via, h := range hellos(neighbors) {
			for owner, others := range h.lists() {
				if i, ok := v.index[h.entries[owner].id]; ok && v.members[i].hops == hops && v.members[i].via == via {
					for _, other := range others {
						v.link(i, h.entries[other].id, via)
					}
				}
			}
		}
	}
	for via, h := range hellos(neighbors) {
		for _, e := range h.entries {
			if i, ok := v.index[e.id]; ok && v.members[i].via == via {
				v.members[i].role = e.role
			}
		}
	}
}

// hellos yields each part of the latest hello of each neighbour.
func hellos(neighbors []*neighbor) iter.Seq2[proto.ID, *hello] {
	return func(yield func(proto.ID, *hello) bool) {
		for _, nb := range neighbors {
			for i := range nb.parts {
				if !yield(nb.id, &nb.parts[i]) {
					return
				}
			}
		}
	}
}

// link joins a member to the node id, unless that node is nearer: its own, fresher list has been used already.
func (v *view) link(from int, id, via proto.ID) {
	to, known := v.index[id]
	if !known {
		if to = len(v.members); to == maxView {
			return
		}
		v.members, v.index[id] = append(v.members, member{id: id, hops: v.members[from].hops + 1, via: via}), to
	}
	if to != from && v.members[to].hops >= v.members[from].hops {
		v.members[from].links.add(to)
		v.members[to].links.add(from)
	}
}

// around is the members that are linked to any of some.
func (v *view) around(some set) (next set) {
	for i := range some.all() {
		next = next.or(v.members[i].links)
	}
	return next
}

// rings holds, for each number of hops, the members at just that distance from one of them.
type rings [2*maxK + 1]set

func (v *view) rings(centre, radius int) (r rings) {
	r[0].add(centre)
	seen := r[0]
	for hops := 1; hops <= radius; hops++ {
		r[hops] = v.around(r[hops-1]).minus(seen)
		seen = seen.or(r[hops])
	}
	return r
}

// where is the members that pass a test.
func (v *view) where(test func(*member) bool) (s set) {
	for i := range v.members {
		if test(&v.members[i]) {
			s.add(i)
		}
	}
	return s
}

// maxView is the most nodes that a view holds. The nearest are kept.
const maxView = 256

// A set is some members of a view, by index.
type set [maxView / 64]uint64

func (s *set) add(i int)     { s[i/64] |= 1 << (i % 64) }
func (s set) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }
func (s set) empty() bool    { return s == set{} }

func (s set) or(t set) set    { return set{s[0] | t[0], s[1] | t[1], s[2] | t[2], s[3] | t[3]} }
func (s set) and(t set) set   { return set{s[0] & t[0], s[1] & t[1], s[2] & t[2], s[3] & t[3]} }
func (s set) minus(t set) set { return set{s[0] &^ t[0], s[1] &^ t[1], s[2] &^ t[2], s[3] &^ t[3]} }

// all yields the members in order.
func (s set) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for w, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*w + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
