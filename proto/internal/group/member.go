package group

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// joinGap is the time between a member's joins to one source, and so the longest that a branch stays broken.
	joinGap = time.Second

	// offerLifetime outlasts two lost offers. The source's packets renew it too.
	offerLifetime = 3*lastOfferGap + time.Second

	maxSources = 512
)

// A Member knows the groups that its host has joined and those that sources offer, and says when to send joins.
// The zero Member has joined every group.
type Member struct {
	groups []netip.Addr
	known  bool // groups is the whole list
	offers []offer
	due    proto.Time // no later than the earliest joinAt
}

// An offer is one source's busy groups.
type offer struct {
	source        proto.ID
	groups        []netip.Prefix
	until, joinAt proto.Time
	joined        bool // the latest join named a group
}

// SetGroups replaces the host's groups, and tells the sources at once.
func (m *Member) SetGroups(now proto.Time, groups []netip.Addr) {
	m.groups, m.due = nil, now
	if m.known = len(groups) <= proto.MaxGroups; m.known {
		m.groups = slices.Clone(groups)
	}
	for i := range m.offers {
		m.offers[i].joinAt = now
	}
}

func (m *Member) find(source proto.ID) *offer {
	for i := range m.offers {
		if m.offers[i].source == source {
			return &m.offers[i]
		}
	}
	return nil
}

// Offered takes a source's offer, and reports whether there was room. A change is answered at answerAt.
func (m *Member) Offered(now proto.Time, source proto.ID, groups []netip.Prefix, answerAt proto.Time) bool {
	if m.find(source) == nil {
		if len(m.offers) == maxSources {
			return false
		}
		m.offers = append(m.offers, offer{source: source, joinAt: answerAt})
	}
	o := m.find(source)
	if !slices.Equal(o.groups, groups) {
		o.groups, o.joinAt = slices.Clone(groups), min(o.joinAt, answerAt)
	}
	o.until, m.due = now.Add(offerLifetime), min(m.due, o.joinAt)
	return true
}

// Heard notes a packet that has come down a source's tree.
func (m *Member) Heard(now proto.Time, source proto.ID) {
	if o := m.find(source); o != nil {
		o.until = now.Add(offerLifetime)
	}
}

// Deadline is when Joins is next needed.
func (m *Member) Deadline() proto.Time {
	if len(m.offers) == 0 {
		return proto.Never
	}
	return m.due
}

// Joins yields each source that is due a join, with the groups to name: all that it offers, if all is set.
// A join that names none ends the membership.
func (m *Member) Joins(now proto.Time, all bool) iter.Seq2[proto.ID, []netip.Prefix] {
	unwanted := func(p netip.Prefix) bool { return m.known && !all && !slices.Contains(m.groups, p.Addr()) }
	return func(yield func(proto.ID, []netip.Prefix) bool) {
		m.offers = slices.DeleteFunc(m.offers, func(o offer) bool { return now >= o.until })
		next := proto.Never
		for i := range m.offers {
			o := &m.offers[i]
			if now >= o.joinAt {
				wanted, wasJoined := slices.DeleteFunc(slices.Clone(o.groups), unwanted), o.joined
				o.joinAt, o.joined = now.Add(joinGap), len(wanted) > 0
				if (o.joined || wasJoined) && !yield(o.source, wanted) {
					return
				}
			}
			next = min(next, o.joinAt)
		}
		m.due = next
	}
}
