package group

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/proto"
)

const (
	// branchLifetime outlasts one lost join. It is short, since a branch that its member has left still gets copies.
	branchLifetime = joinGap * 5 / 2

	maxBranches = 4096
)

// Trees is a node's part in the tree of each source. The zero Trees is empty.
type Trees struct {
	bySource map[proto.ID][]branch
	branches int
	sweepAt  proto.Time
}

// A Join is a member's request to a source, as one node on its way sees it.
type Join struct {
	Source, Member proto.ID
	Via            proto.ID // the neighbour that it came from
	Sequence       uint32
	Groups         []netip.Prefix
}

// A branch is the latest Join of one member.
type branch struct {
	Join
	until proto.Time
}

// Add takes a join in place of its member's last one, and reports whether there was room.
func (t *Trees) Add(now proto.Time, j Join) bool {
	t.sweep(now)
	branches := t.bySource[j.Source]
	i := slices.IndexFunc(branches, func(b branch) bool { return b.Member == j.Member })
	switch {
	case i < 0 && t.branches == maxBranches:
		return false
	case i < 0:
		i, branches = len(branches), append(branches, branch{})
		t.bySource[j.Source] = branches
		t.branches++
	case branches[i].Sequence == j.Sequence: // it has come back in perimeter mode, and its first way here was shorter
		return true
	}
	j.Groups = append(branches[i].Groups[:0], j.Groups...)
	branches[i] = branch{j, now.Add(branchLifetime)}
	return true
}

func (t *Trees) sweep(now proto.Time) {
	if t.bySource == nil {
		t.bySource = map[proto.ID][]branch{}
	}
	if now < t.sweepAt {
		return
	}
	t.sweepAt, t.branches = now.Add(joinGap), 0
	for source, branches := range t.bySource {
		t.bySource[source] = slices.DeleteFunc(branches, func(b branch) bool { return now >= b.until })
		t.branches += len(t.bySource[source])
	}
	maps.DeleteFunc(t.bySource, func(_ proto.ID, branches []branch) bool { return len(branches) == 0 })
}

// AppendChildren appends, once each, the neighbours that lead to members of a source's group.
func (t *Trees) AppendChildren(children []proto.ID, now proto.Time, source proto.ID, group netip.Addr) []proto.ID {
	branches := t.bySource[source]
	for i := range branches {
		if b := &branches[i]; now < b.until && slices.Contains(b.Groups, prefixOf(group)) && !slices.Contains(children, b.Via) {
			children = append(children, b.Via)
		}
	}
	return children
}
