package proto

import "net/netip"

// A Multicaster is a Router that sends a busy multicast flow only to the members of its group,
// and that limits broadcasts to a share of the airtime.
type Multicaster interface {
	// SetGroups replaces the IP multicast groups that the host has joined. A node counts as a member
	// of every group until the first call, and while it has more than MaxGroups.
	SetGroups(now Time, groups []netip.Addr)

	// CutFlows lists the broadcast flows that have lately lost packets here for exceeding their share.
	CutFlows(now Time) []CutFlow
}

// MaxGroups is the most multicast groups that a node tells apart.
const MaxGroups = 256

// A CutFlow is a flow of broadcasts that is faster than a node will send or relay.
type CutFlow struct {
	Source  ID
	To      netip.Addr // the group or broadcast address, if the flow is of IP packets
	Port    uint16     // zero for IP fragments, and for protocols without ports
	Dropped uint64     // packets, since the cut began
}
