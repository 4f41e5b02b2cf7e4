package ondemand

import (
	"bytes"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

const (
	maxSearches = 256

	// Packets that wait for a route: for one destination, and in all (1.3 MB).
	maxHeldEach, maxHeld = 256, 1024
)

// A Search is a route discovery in progress (§6.3), or a local repair (§6.12).
type Search struct {
	Target   proto.Address
	Attempts int           // the requests sent so far
	Wait     time.Duration // for an answer to the latest
	Repair   bool          // it is for other nodes' packets, and has one attempt

	ttl      uint8
	retries  int   // at the full TTL
	lastHops uint8 // of the route that was lost, or zero
	due      proto.Time
	held     []Held
}

// A Held is a packet that waits. Its destination is zero if the search is for an IP address.
type Held struct {
	routed.Data
	since proto.Time
}

// Service is what the search's target must be resolved for: IP, unless only other packets wait.
func (s *Search) Service() proto.Service {
	if len(s.held) == 0 || slices.ContainsFunc(s.held, func(h Held) bool { return h.Service == proto.IP }) {
		return proto.IP
	}
	return s.held[0].Service
}

type searches struct {
	all     []*Search
	held    int
	recheck bool // a route or a name has been learnt since finishSearches
}

func (ss *searches) deadline(hold time.Duration) proto.Time {
	deadline := proto.Never
	for _, s := range ss.all {
		if deadline = min(deadline, s.due); len(s.held) > 0 {
			deadline = min(deadline, s.held[0].since.Add(hold))
		}
	}
	return deadline
}

func (ss *searches) find(target proto.Address) *Search {
	for _, s := range ss.all {
		if s.Target == target {
			return s
		}
	}
	return nil
}

// Seek returns the search for a target, or nil if there are too many. A new one begins at the next Tick.
func (n *Node) Seek(target proto.Address) *Search {
	s := n.searches.find(target)
	if s == nil && len(n.searches.all) < maxSearches {
		s = &Search{Target: target, due: n.Now}
		id, _ := n.Resolve(target)
		if r := n.Entry(id); r != nil {
			s.lastHops = r.Hops
		}
		n.searches.all = append(n.searches.all, s)
	}
	return s
}

// Searches returns those in progress, in a slice of the caller's own.
func (n *Node) Searches() []*Search { return slices.Clone(n.searches.all) }

// Hold keeps a packet until a search, which may be nil, has ended.
func (n *Node) Hold(s *Search, d routed.Data) {
	if s == nil || len(s.held) == maxHeldEach || n.searches.held == maxHeld {
		d.Drop(proto.HoldFull, n.Out)
		return
	}
	d.Payload = bytes.Clone(d.Payload)
	s.held = append(s.held, Held{d, n.Now})
	n.searches.held++
}

// Abandon ends a search, and returns its packets for the caller to send or drop.
func (n *Node) Abandon(s *Search) []Held {
	n.searches.all = slices.DeleteFunc(n.searches.all, func(other *Search) bool { return other == s })
	held := s.held
	s.held = nil
	n.searches.held -= len(held)
	return held
}

func (n *Node) giveUp(held []Held) {
	for i := range held {
		held[i].GiveUp(proto.NotFound, n.Out)
	}
}

// finishSearches sends the packets whose routes have been found, by whatever message.
func (n *Node) finishSearches() {
	if !n.searches.recheck {
		return
	}
	n.searches.recheck = false
	for i := len(n.searches.all) - 1; i >= 0; i-- {
		s := n.searches.all[i]
		id, age := n.ResolveFor(s.Target, s.Service())
		r := n.Route(id)
		if r == nil || age >= NameRefresh {
			continue
		}
		if s.Repair && r.Hops > s.lastHops {
			n.sendError(NoDelete, r)
		}
		for _, h := range n.Release(s) {
			n.Forward(&h.Data, r)
		}
	}
}

// Release returns the packets of a search that now have a destination, for the caller to send.
// The search goes on only for those that a gateway may not take.
func (n *Node) Release(s *Search) (ready []Held) {
	for _, h := range n.Abandon(s) {
		if h.Destination, _ = n.ResolveFor(s.Target, h.Service); h.Destination != 0 {
			ready = append(ready, h)
		} else {
			s.held = append(s.held, h)
		}
	}
	if len(s.held) > 0 {
		n.searches.all = append(n.searches.all, s)
		n.searches.held += len(s.held)
	}
	return ready
}

func (n *Node) retrySearches() {
	for i := 0; i < len(n.searches.all); {
		s := n.searches.all[i]
		n.expireHeld(s)
		if s.due <= n.Now {
			n.retry(s)
		}
		if i < len(n.searches.all) && n.searches.all[i] == s {
			i++
		}
	}
}

func (n *Node) expireHeld(s *Search) {
	late := 0
	for late < len(s.held) && n.Now.Sub(s.held[late].since) >= n.Config.Hold {
		late++
	}
	n.giveUp(s.held[:late])
	s.held = slices.Delete(s.held, 0, late)
	n.searches.held -= late
}

// retry sends a search's next request, or gives up.
func (n *Node) retry(s *Search) {
	switch {
	case s.Repair && s.Attempts > 0:
		n.failRepair(s)
	case s.retries > rreqRetries, s.Attempts > 0 && len(s.held) == 0:
		n.giveUp(n.Abandon(s))
	case !n.limits.ownRequests.Take(n.Now):
		s.due = n.Now.Add(time.Second / rreqRateLimit)
	default:
		n.widen(s)
		n.ask(s)
	}
}

// widen sets the TTL and the wait of the next attempt: an expanding ring (§6.4), and then a binary back-off (§6.3).
func (n *Node) widen(s *Search) {
	switch {
	case s.Repair:
	case s.Attempts == 0 && s.lastHops == 0 && n.Params.ExpandingRing:
		s.ttl = ttlStart
	case s.Attempts == 0 && n.Params.ExpandingRing:
		s.ttl = min(s.lastHops+ttlIncrement, NetDiameter)
	case s.ttl+ttlIncrement <= ttlThreshold && n.Params.ExpandingRing:
		s.ttl += ttlIncrement
	default:
		s.ttl = NetDiameter
	}
	s.Wait = RingTraversalTime(s.ttl)
	if s.ttl == NetDiameter {
		s.Wait = netTraversalTime << s.retries
	}
}

func (n *Node) ask(s *Search) {
	id, age := n.ResolveFor(s.Target, s.Service())
	if age >= NameRefresh {
		id = 0
	}
	m := n.NewRequest(id, s.ttl)
	if m.Name = s.Target.IP; m.Name.IsValid() && s.Service() != proto.IP {
		m.Claim = ownAddress // so that a gateway passes it on
	}
	if n.Hooks.Ask == nil || !n.Hooks.Ask(s, &m) {
		n.Transmit(proto.Broadcast, &m)
	}
	if s.Wait >= netTraversalTime {
		s.retries++
	}
	if s.Attempts++; s.Attempts == 1 && !s.Repair {
		n.counts.discoveries++
	}
	s.due = n.Now.Add(s.Wait)
}
