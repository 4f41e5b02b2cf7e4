package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/proto"
)

// nodes asks the whole mesh. It lists this node first, then those with a name by name, and then the rest.
func (n *node) nodes(ctx context.Context) ([]control.Node, error) {
	reports, asked, err := n.surveyor.Census(ctx)
	if err != nil {
		return nil, err
	}
	s, err := n.snapshot()
	if err != nil {
		return nil, err
	}
	reports = append(reports, n.report(&s))
	rumours := n.rumours(&s, reports)

	var all []control.Node
	for _, r := range reports {
		row := nodeOf(&r)
		row.Self, row.Answered, row.Hops = r.ID == n.id, !r.At.Before(asked), &r.Hops
		all = append(all, row)
	}
	for _, r := range rumours {
		all = append(all, nodeOf(&r))
	}
	n.markDuplicates(all)
	rank := func(row control.Node) int { return slices.Index([]bool{row.Self, row.Name != "", true}, true) }
	slices.SortFunc(all, func(a, b control.Node) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), names.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
	return all, nil
}

func nodeOf(r *survey.Report) control.Node {
	age := time.Since(r.At)
	row := control.Node{
		Name: r.Run.Name, ID: r.ID, Addresses: append(slices.Clone(r.Addresses), r.ID.Addr()), Age: control.Seconds(age),
		Fix: r.FixState, Version: r.Version, Key: r.Key,
	}
	if len(r.Addresses) == 0 && r.Address.IsValid() {
		row.Addresses = []netip.Addr{r.Address, r.ID.Addr()}
	}
	if r.Located() {
		row.Motion = new(control.MotionOf(r.Fix))
	}
	if r.FixState == proto.FixFresh || r.Located() && r.FixAge > 0 {
		row.FixAge = new(control.Seconds(age + r.FixAge))
	}
	return row
}

// markDuplicates counts only the nodes that answered, since a silent one may have passed its name on.
func (n *node) markDuplicates(all []control.Node) {
	uses, twins := map[string]int{}, n.names.Twins()
	for _, row := range all {
		if row.Answered && row.Name != "" {
			uses[names.Fold(row.Name)]++
		}
	}
	for i := range all {
		row := &all[i]
		row.DuplicateName = row.Answered && uses[names.Fold(row.Name)] > 1
		row.DuplicateID = slices.ContainsFunc(twins, func(pair [2]names.Run) bool { return pair[0].ID == row.ID })
	}
}

// resolve finds the one node with a name. It asks the mesh only if it has heard of no such node, or of several.
func (n *node) resolve(ctx context.Context, name string) (proto.ID, error) {
	found := slices.DeleteFunc(n.names.Present(), func(r names.Run) bool { return names.Fold(r.Name) != names.Fold(name) })
	if len(found) == 1 {
		return found[0].ID, nil
	}
	all, err := n.nodes(ctx)
	all = slices.DeleteFunc(all, func(row control.Node) bool { return !row.Answered || names.Fold(row.Name) != names.Fold(name) })
	switch {
	case err != nil:
		return 0, err
	case len(all) == 0:
		return 0, fmt.Errorf(`no node named %s has answered: see "kimono nodes"`, name)
	case len(all) == 1:
		return all[0].ID, nil
	}
	var ids []proto.ID
	for _, row := range all {
		ids = append(ids, row.ID)
	}
	return 0, fmt.Errorf("%s: use an ID or an address, and give each its own --name", describeNamesakes(name, ids))
}

// describeNamesakes lists the first few of the nodes that have one name.
func describeNamesakes(name string, ids []proto.ID) string {
	const most = 4
	var words []string
	for _, id := range ids[:min(len(ids), most)] {
		words = append(words, id.String())
	}
	if len(ids) > most {
		words = append(words, "...")
	}
	return fmt.Sprintf("%d nodes are named %s (%s)", len(ids), name, strings.Join(words, ", "))
}
