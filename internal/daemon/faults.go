package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/internal/daemon/strangers"
	"github.com/kimononet/kimono/proto"
)

const (
	faultPoll = time.Second

	// maxDuplicates bounds the shared IDs that are reported, and likewise the shared names.
	maxDuplicates = 16

	duplicateID   = string(strangers.SameID)
	duplicateName = "duplicate_name"
)

// watchFaults logs the start and the end of each fault that involves another node, until ctx ends.
// The status shows the list that was logged last.
func (n *node) watchFaults(ctx context.Context) {
	var (
		tap    strangerTap
		before []control.Fault
	)
	defer tap.close()
	n.followTap(&tap)
	for range poll.Every(ctx, faultPoll) {
		if n.followTap(&tap); tap.Tap != nil {
			tap.Read(n.strangers.Add)
		}
		faults := n.findFaults()
		n.logFaults(before, faults)
		n.faults.Store(&faults)
		before = faults
	}
}

// A strangerTap is the tap on one interface, if it could be opened.
type strangerTap struct {
	*strangers.Tap
	index int
}

func (t *strangerTap) close() {
	if t.Tap != nil {
		t.Close()
	}
}

// followTap moves the tap to the node's interface, which has another index each time that it is plugged in.
func (n *node) followTap(t *strangerTap) {
	index := n.iface.Load().Index
	if index == t.index {
		return
	}
	t.close()
	if *t = (strangerTap{index: index}); index == 0 {
		return
	}
	var err error
	if t.Tap, err = strangers.OpenTap(index, n.config); err != nil && !errors.Is(err, syscall.ENODEV) {
		n.log.Info("not listening for neighbours on another link, which needs CAP_NET_RAW", "because", err)
	}
}

func (n *node) findFaults() (all []control.Fault) {
	twins := n.names.Twins()
	for i, pair := range twins {
		if i < maxDuplicates || pair[0].ID == n.id {
			all = append(all, n.twinFault(pair))
		}
	}
	for _, s := range n.strangers.List() {
		if s.Cause == strangers.SameID {
			n.names.HearTwin()
		}
		if f := n.strangerFault(s); !slices.ContainsFunc(all, sameFault(f)) {
			all = append(all, f)
		}
	}
	namesakes := n.names.Namesakes()
	for _, group := range namesakes[:min(len(namesakes), maxDuplicates)] {
		all = append(all, namesakeFault(group))
	}
	return append(all, n.systemFaults()...)
}

// strangerFault has the stranger's name only if it was once in the mesh.
func (n *node) strangerFault(s strangers.Stranger) control.Fault {
	problem, remedy := s.Explain(n.config)
	f := control.Fault{Kind: string(s.Cause), Node: s.ID, Problem: fmt.Sprintf("%v %s", s.ID, problem), Remedy: remedy}
	if name := n.names.Name(s.ID); name != "" && s.ID != n.id {
		f.Name, f.Problem = name, fmt.Sprintf("%v (%s) %s", s.ID, name, problem)
	}
	return f
}

func (n *node) twinFault(pair [2]names.Run) control.Fault {
	f := control.Fault{Kind: duplicateID, Node: pair[0].ID, Remedy: strangers.NewMAC}
	if f.Node == n.id {
		pair[0].Name, f.Name = "this node", pair[1].Name
	}
	f.Problem = fmt.Sprintf("%v is the MAC address of both %s and %s", f.Node, cmp.Or(pair[0].Name, "one node"), cmp.Or(pair[1].Name, "another"))
	return f
}

func namesakeFault(group []names.Run) control.Fault {
	var ids []proto.ID
	for _, r := range group {
		ids = append(ids, r.ID)
	}
	return control.Fault{
		Kind: duplicateName, Name: names.Fold(group[0].Name), Problem: describeNamesakes(group[0].Name, ids),
		Remedy: "give each its own host name or --name",
	}
}

// sameFault returns a test for whether another fault is f, though perhaps in other words.
func sameFault(f control.Fault) func(control.Fault) bool {
	return func(other control.Fault) bool {
		return other.Kind == f.Kind && other.Node == f.Node && (f.Node != 0 || other.Name == f.Name)
	}
}

// logFaults has a message for each family of faults. The log limits the rate of each message, so a
// crowd of strangers cannot hide a shared address.
func (n *node) logFaults(before, now []control.Fault) {
	for _, f := range before {
		if !slices.ContainsFunc(now, sameFault(f)) {
			n.log.Info("a fault has ended", "kind", f.Kind, "fault", f.Problem)
		}
	}
	for _, f := range now {
		message := "a neighbour's settings do not match this node's"
		switch f.Kind {
		case duplicateID:
			message = "two nodes have one MAC address"
		case duplicateName:
			message = "nodes share a name"
		case duplicateSystem:
			message = "vehicles share a MAVLink system ID"
		}
		if !slices.Contains(before, f) {
			n.log.Warn(message, "kind", f.Kind, "fault", f.Problem, "fix", f.Remedy)
		}
	}
}
