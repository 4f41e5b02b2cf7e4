package hlmp

import (
	"fmt"
	"strconv"

	"github.com/kimononet/kimono/proto"
)

// State lists every user as a neighbour, and those with an arc to this node as in range.
func (r *router) State(now proto.Time) proto.State {
	s := proto.State{FixState: proto.FixNone, Range: r.cfg.Range, Beacon: r.self.interval, Events: true}
	if r.fixed {
		if s.Fix, s.FixAge, s.FixState = r.fix, now.Sub(r.fixAt), proto.FixFresh; s.FixAge > proto.FixLifetime {
			s.FixState = proto.FixStale
		}
	}
	r.updatePaths()
	var signals, loads [critical + 1]int
	for _, u := range r.users.all {
		n := proto.Neighbor{
			ID: u.id, Heard: u.link.quality > 0 && u.link.directAt == u.heardAt, InRange: r.isNeighbor(u),
			Age: now.Sub(u.heardAt), Via: u.path.via, Hops: u.path.hops,
		}
		if n.InRange {
			n.Quality = u.link.quality
		}
		s.Neighbors = append(s.Neighbors, n)
		signals[u.signal]++
		loads[u.traffic]++
	}
	unacked := 0
	for _, p := range r.unicasts.waiting {
		if p.giveUpAt != 0 {
			unacked++
		}
	}
	s.Held = len(r.unicasts.waiting) - unacked
	s.Details = []proto.Detail{
		{Name: "users", Value: strconv.Itoa(len(s.Neighbors))},
		{Name: "user_signal", Value: fmt.Sprintf("%d normal, %d low, %d critical", signals[normal], signals[degraded], signals[critical])},
		{Name: "user_traffic", Value: fmt.Sprintf("%d normal, %d overloaded, %d critical", loads[normal], loads[degraded], loads[critical])},
		{Name: "traffic_state", Value: [...]string{normal: "normal", degraded: "overloaded", critical: "critical"}[r.self.traffic]},
		{Name: "awaiting_ack", Value: strconv.Itoa(unacked)},
		{Name: "address_claim", Value: r.describeClaim()},
		{Name: "addresses_lost", Value: strconv.Itoa(r.address.lost)},
	}
	return s
}

func (r *router) describeClaim() string {
	switch c := r.self.claim; {
	case r.address.noPool:
		return "none"
	case c.rank == noClaim:
		return fmt.Sprintf("none is free in %v", r.address.pool)
	case c.rank == probing:
		return fmt.Sprintf("%v, probing", c.addr)
	case c.rank == chosen:
		return fmt.Sprintf("%v, chosen", c.addr)
	default:
		return fmt.Sprintf("%v, configured", c.addr)
	}
}
