// Package group is the state of multicast trees. A source offers its busy groups to the mesh, each
// member sends it joins, and every node that a join passes keeps a branch back toward that member.
// The router sends the offers, the joins and the packets.
package group

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

const (
	// A flow is busy from when its floods would take more than 1/busyDivisor of the time, by
	// busyBurst of airtime, until busySpan after they last would.
	busyDivisor, busyBurst = 32, 30 * time.Millisecond
	busySpan               = 5 * time.Second

	maxMeters = 1024

	// growTime is how long a busy group is still flooded, while its first joins are on their way.
	growTime = 400 * time.Millisecond

	// Offers are not acknowledged, so those of a new group come soon after each other. The gap then doubles.
	firstOfferGap, lastOfferGap = 100 * time.Millisecond, 2 * time.Second
)

// Routable reports whether packets for an address may follow a tree. Link-local groups carry discovery, and are always flooded.
func Routable(a netip.Addr) bool {
	return a.IsMulticast() && !a.IsLinkLocalMulticast() && !a.IsInterfaceLocalMulticast()
}

// A Source finds which of a node's own multicast flows are busy, and offers their groups.
type Source struct {
	meters   bounded.Memory[uint32, meter]
	busy     []busyGroup // at most proto.MaxAddresses, which one offer can name
	offerAt  proto.Time
	offerGap time.Duration
}

type meter struct{ drainedAt, busyUntil proto.Time }

type busyGroup struct {
	group        netip.Addr
	since, until proto.Time
}

// NewSource returns a Source with no flows.
func NewSource() Source { return Source{meters: bounded.NewMemory[uint32, meter](maxMeters, busySpan)} }

// UsesTree counts a packet, whose broadcast takes that airtime. It reports whether the packet should follow the group's tree.
func (s *Source) UsesTree(now proto.Time, group netip.Addr, flow uint32, airtime time.Duration) bool {
	m, _ := s.meters.Get(flow)
	if m.drainedAt = max(m.drainedAt, now).Add(busyDivisor * airtime); m.drainedAt.Sub(now) > busyDivisor*busyBurst {
		m = meter{now.Add(busyDivisor * busyBurst), now.Add(busySpan)}
	}
	if s.meters.Put(now, flow, m); now >= m.busyUntil {
		return false
	}
	for i := range s.busy {
		if b := &s.busy[i]; b.group == group {
			b.until = max(b.until, m.busyUntil)
			return now.Sub(b.since) >= growTime
		}
	}
	if len(s.busy) < proto.MaxAddresses {
		s.busy = append(s.busy, busyGroup{group, now, m.busyUntil})
		s.offerAt, s.offerGap = now, firstOfferGap
	}
	return false
}

// Deadline is when the next offer is due.
func (s *Source) Deadline() proto.Time {
	if len(s.busy) == 0 {
		return proto.Never
	}
	return s.offerAt
}

// Offer returns the groups to offer now, if any.
func (s *Source) Offer(now proto.Time) (groups []netip.Prefix) {
	if now < s.Deadline() {
		return nil
	}
	s.busy = slices.DeleteFunc(s.busy, func(b busyGroup) bool { return now >= b.until })
	s.offerAt, s.offerGap = now.Add(s.offerGap), min(2*s.offerGap, lastOfferGap)
	for _, b := range s.busy {
		groups = append(groups, prefixOf(b.group))
	}
	return groups
}

// prefixOf is a group as notices name it.
func prefixOf(group netip.Addr) netip.Prefix { return netip.PrefixFrom(group, group.BitLen()) }
