package ondemand

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
)

// Routes lead to IDs. An IP address is a name for one, which a request can seek.
const (
	// A name in use is sought again after NameRefresh, and packets wait for it after NameLifetime.
	NameRefresh  = 20 * time.Second
	NameLifetime = 30 * time.Second

	// nameHoldDown is how long after one answer another must have a better claim to replace it.
	nameHoldDown = time.Second

	maxNames = 2048

	// ownAddress is the claim of the node that has the address. It beats any gateway's.
	ownAddress = 255
)

type name struct {
	id    proto.ID
	claim uint8
	at    proto.Time
}

// Resolve returns the ID that an address last stood for, or zero, and the age of that mapping.
func (n *Node) Resolve(a proto.Address) (proto.ID, time.Duration) {
	if a.ID != 0 {
		return a.ID, 0
	}
	if known, ok := n.names.Get(a.IP); ok {
		return known.id, n.Now.Sub(known.at)
	}
	return 0, proto.Forever
}

// ResolveFor is Resolve for a packet. A gateway stands in for an address only for IP packets: all
// else is meant for the node itself.
func (n *Node) ResolveFor(a proto.Address, service proto.Service) (proto.ID, time.Duration) {
	if known, _ := n.names.Get(a.IP); a.ID == 0 && service != proto.IP && known.claim != ownAddress {
		return 0, proto.Forever
	}
	return n.Resolve(a)
}

// LearnName notes that a node answers for ip, unless that is not valid or another has just made a better claim.
func (n *Node) LearnName(ip netip.Addr, id proto.ID, claim uint8) {
	if !ip.IsValid() {
		return
	}
	old, ok := n.names.Get(ip)
	if ok && claim <= old.claim && n.Now.Sub(old.at) < nameHoldDown && (old.id == id || n.Route(old.id) != nil) {
		return
	}
	n.names.Put(n.Now, ip, name{id, claim, n.Now})
	n.searches.recheck = true
}

// learnSender notes whose address an IP packet comes from, so that its answer needs no search.
func (n *Node) learnSender(packet []byte, id proto.ID) {
	source, _ := ipheader.Addresses(packet)
	ip := proto.AddressOf(source).IP
	var claim uint8 // the sender may be a gateway, unless it has said otherwise
	if old, _ := n.names.Get(ip); old.id == id && old.claim == ownAddress {
		claim = ownAddress
	}
	n.LearnName(ip, id, claim)
}

// Claim reports whether this node answers for ip, and by what right (§7, §8). An address in one
// of the mesh's own subnets is a node's, unless the gateway's prefix is longer.
func (n *Node) Claim(ip netip.Addr) (claim uint8, ok bool) {
	if slices.Contains(n.Config.Addresses, ip) {
		return ownAddress, true
	}
	longest := func(prefixes []netip.Prefix) int {
		bits := -1
		for _, p := range prefixes {
			if p.Contains(ip) {
				bits = max(bits, p.Bits())
			}
		}
		return bits
	}
	bits := longest(n.Config.Gateway)
	return uint8(bits), bits > longest(n.Config.Subnets)
}
