package demo

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto"
)

// lostAfter is when a ping is given up: the mesh may hold it that long, and then its reply.
const lostAfter = 2*proto.DefaultHold + time.Second

type ping struct {
	sent time.Duration // since the demo began
	trip time.Duration // zero until the reply comes
}

// A hop is a node of a route, and whether it sent the packet on in perimeter mode.
type hop struct {
	node      int
	perimeter bool
}

// A route is the way that a trace took, from the station to the scout.
type route struct {
	since time.Duration
	hops  []hop
}

// format writes the nodes, with one of two arrows between them.
func (r route) format(greedy, perimeter string) string {
	var b strings.Builder
	for i, h := range r.hops {
		b.WriteString(strconv.Itoa(h.node))
		switch {
		case i == len(r.hops)-1:
		case h.perimeter:
			b.WriteString(perimeter)
		default:
			b.WriteString(greedy)
		}
	}
	return b.String()
}

// A record is all that the station has seen.
type record struct {
	pings  []ping // by sequence number
	routes []route
}

// answer notes the first reply to a ping, and reports whether this was it.
func (r *record) answer(sequence int, now time.Duration) bool {
	if sequence >= len(r.pings) || r.pings[sequence].trip > 0 {
		return false
	}
	r.pings[sequence].trip = now - r.pings[sequence].sent
	return true
}

// follow notes a route, and reports whether it differs from the last.
func (r *record) follow(next route) bool {
	if slices.Equal(r.route().hops, next.hops) {
		return false
	}
	r.routes = append(r.routes, next)
	return true
}

func (r *record) route() route {
	if len(r.routes) == 0 {
		return route{}
	}
	return r.routes[len(r.routes)-1]
}

// A tally sums up the pings.
type tally struct {
	answered, waiting, lost int
	median                  time.Duration
}

func (r *record) tally(now time.Duration) (t tally) {
	var trips []time.Duration
	for _, p := range r.pings {
		switch {
		case p.trip > 0:
			trips = append(trips, p.trip)
		case now-p.sent < lostAfter:
			t.waiting++
		default:
			t.lost++
		}
	}
	if t.answered = len(trips); t.answered > 0 {
		slices.Sort(trips)
		t.median = trips[len(trips)/2]
	}
	return t
}

func (r *record) summary(now time.Duration) string {
	t := r.tally(now)
	s := fmt.Sprintf("%d pings, %d answered, %d lost", len(r.pings), t.answered, t.lost)
	if t.waiting > 0 {
		s += fmt.Sprintf(", %d still under way", t.waiting)
	}
	if t.answered > 0 {
		s += fmt.Sprintf("; median round trip %s; the route changed %d times", milliseconds(t.median), max(0, len(r.routes)-1))
	}
	return s
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func clock(d time.Duration) string {
	return fmt.Sprintf("%d:%02d", int(d.Minutes()), int(d.Seconds())%60)
}
