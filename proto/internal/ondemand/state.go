package ondemand

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/kimononet/kimono/proto"
)

// State lists as neighbours the destinations of the valid routes.
func (n *Node) State(now proto.Time) proto.State {
	s := proto.State{FixState: proto.FixNone, Range: n.Config.Range, Beacon: n.Params.HelloInterval, Held: n.searches.held}
	if n.Sender.Self.Located {
		s.Fix, s.FixAge, s.FixState = n.fix, now.Sub(n.fixAt), proto.FixFresh
		if s.FixAge > proto.FixLifetime {
			s.FixState = proto.FixStale
		}
	}
	for _, r := range n.table.all {
		if r.Valid && now < r.Expires {
			s.Neighbors = append(s.Neighbors, n.describe(now, r))
		}
	}
	slices.SortFunc(s.Neighbors, func(a, b proto.Neighbor) int { return cmp.Compare(a.ID, b.ID) })
	feedback := "hellos"
	if n.Config.LinkAcks {
		feedback = "card"
	}
	s.Details = []proto.Detail{
		{Name: "link_feedback", Value: feedback},
		{Name: "sequence_number", Value: strconv.FormatUint(uint64(n.Seq), 10)},
		{Name: "routes", Value: strconv.Itoa(len(s.Neighbors))},
		{Name: "searching", Value: strconv.Itoa(len(n.searches.all))},
		{Name: "discoveries", Value: strconv.Itoa(n.counts.discoveries)},
		{Name: "local_repairs", Value: strconv.Itoa(n.counts.repairs)},
		{Name: "link_breaks", Value: strconv.Itoa(n.counts.breaks)},
	}
	return s
}

func (n *Node) describe(now proto.Time, r *Route) proto.Neighbor {
	v := proto.Neighbor{ID: r.Destination, Via: r.Next, Hops: int(r.Hops), Age: now.Sub(r.learntAt)}
	if l := n.links.byID[r.Destination]; l != nil && r.Next == r.Destination {
		v.Heard, v.InRange, v.Quality, v.Age = true, true, 1, now.Sub(l.heardAt)
	}
	return v
}
