package krp

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/kimononet/kimono/proto"
)

func (n *node) state(now proto.Time) proto.State {
	s := n.State(now)
	s.Beacon = n.interval()
	s.Details = append(s.Details, count("k", n.settings.k))
	return s
}

func count(name string, n int) proto.Detail { return proto.Detail{Name: name, Value: strconv.Itoa(n)} }

func (h *host) State(now proto.Time) proto.State {
	s := h.state(now)
	var listed []proto.Neighbor
	latestFirst := slices.SortedStableFunc(slices.Values(h.gateways), func(a, b *gatewayEntry) int { return cmp.Compare(b.expires, a.expires) })
	for _, g := range latestFirst {
		if i := slices.IndexFunc(s.Neighbors, func(v proto.Neighbor) bool { return v.ID == g.id && v.Hops <= h.settings.k }); i >= 0 {
			listed = append(listed, s.Neighbors[i])
		}
	}
	slices.SortStableFunc(listed, func(a, b proto.Neighbor) int { return cmp.Compare(a.Hops, b.Hops) })
	var entries []string
	for _, v := range listed {
		entries = append(entries, fmt.Sprintf("%v at %d", v.ID, v.Hops))
	}
	if len(listed) > 0 {
		s.Details = append(s.Details, proto.Detail{Name: "gateway", Value: listed[0].ID.String()})
	}
	s.Details = append(s.Details,
		proto.Detail{Name: "gateway_list", Value: cmp.Or(strings.Join(entries, ", "), "none")},
		count("beacons_relayed", h.counts.relayed), count("beacons_suppressed", h.counts.suppressed),
		count("packets_returned", h.counts.returned),
	)
	return s
}

func (g *gateway) State(now proto.Time) proto.State {
	s := g.state(now)
	s.Role = "gateway"
	peers, elsewhere, here := 0, 0, 0
	for id := range g.board {
		switch hops := g.board.best(now, id, 0).hops; {
		case hops == 0:
			peers++
		case hops < underRepair:
			elsewhere++
		}
	}
	for _, m := range g.zone {
		if m.hops < underRepair {
			here++
		}
	}
	s.Details = append(s.Details,
		count("other_gateways", peers), count("nodes_in_zone", here), count("nodes_in_other_zones", elsewhere),
		count("backbone_packets", g.counts.carried), count("hand_overs", g.counts.handOvers),
		count("repairs", g.counts.repairs), count("pages", g.counts.pages),
	)
	return s
}
