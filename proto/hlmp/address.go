package hlmp

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/kimononet/kimono/proto"
)

const (
	defaultPool              = "10.77.0.0/24"
	minPoolBits, maxPoolBits = 8, 30

	// probeUnits is how many time units a new claim is announced for before it takes effect.
	probeUnits = 3

	// maxDraws bounds one search for a free address. The next follows after probeUnits.
	maxDraws = 64
)

// A claim is the IPv4 address that a node will give up to one with a better right (§III.B.2).
type claim struct {
	addr netip.Addr
	rank rank
}

// A rank is a right to an address. Of two equal ones, that of the lower ID is better.
type rank uint8

const (
	noClaim    rank = iota
	probing         // drawn, and not yet in use: this is the strong detection
	chosen          // drawn, and unopposed
	offered         // configured, and in use though new
	configured      // configured, and unopposed
	fixed           // never given up, and so no claim
)

func (c claim) inUse() bool { return c.rank > probing }

// has reports whether the node uses addr.
func (a *alive) has(addr netip.Addr) bool {
	return a.claim.inUse() && a.claim.addr == addr || slices.Contains(a.addresses, addr)
}

// ipv4 is the address in the node's headers, or zero.
func (a *alive) ipv4() (ip [4]byte) {
	if a.claim.inUse() {
		return a.claim.addr.As4()
	}
	if i := slices.IndexFunc(a.addresses, netip.Addr.Is4); i >= 0 {
		return a.addresses[i].As4()
	}
	return ip
}

// address is the state of this node's address selection.
type address struct {
	pool     netip.Prefix
	noPool   bool
	prefix   netip.Prefix // the claim, with the length of its subnet
	settleAt proto.Time   // when the claim stands, or the next is drawn
	started  bool
	lost     int
}

func (a *address) setPool(value string) (err error) {
	if a.noPool = strings.EqualFold(value, "none"); a.noPool {
		return nil
	}
	if a.pool, err = netip.ParsePrefix(value); err != nil || a.pool != a.pool.Masked() || !isPool(a.pool) {
		return errors.New("must be none, or an IPv4 subnet of hosts from /8 to /30, such as " + defaultPool)
	}
	return nil
}

func isPool(p netip.Prefix) bool {
	a := p.Addr()
	return a.Is4() && p.Bits() >= minPoolBits && p.Bits() <= maxPoolBits && (a.IsGlobalUnicast() || a.IsLinkLocalUnicast())
}

// adoptAddresses makes the first configured IPv4 address the claim, if another could be drawn in its place.
func (r *router) adoptAddresses() {
	a, own := &r.address, slices.Clone(r.cfg.Addresses)
	r.self.addresses = own
	i := slices.IndexFunc(own, netip.Addr.Is4)
	if i < 0 {
		a.pool = cmp.Or(a.pool, netip.MustParsePrefix(defaultPool))
		return
	}
	subnet := netip.PrefixFrom(own[i], own[i].BitLen())
	if j := slices.IndexFunc(r.cfg.Subnets, func(p netip.Prefix) bool { return p.Contains(own[i]) }); j >= 0 {
		subnet = r.cfg.Subnets[j]
	}
	a.pool = cmp.Or(a.pool, subnet)
	if a.noPool = a.noPool || !isPool(a.pool); !a.noPool {
		a.prefix, r.self.claim = netip.PrefixFrom(own[i], subnet.Bits()), claim{own[i], offered}
		r.self.addresses = slices.Delete(own, i, i+1)
	}
}

// settleAddress advances the claim to its next rank when that is due.
func (r *router) settleAddress() {
	a, c := &r.address, &r.self.claim
	if r.now < a.settleAt {
		return
	}
	a.settleAt = proto.Never
	switch {
	case a.noPool:
	case c.rank == noClaim:
		r.draw()
	case c.rank == probing:
		c.rank = chosen
		r.out.Notify(proto.Event{Kind: proto.AddressTaken, Address: a.prefix})
		r.announce(r.timeUnit)
	case a.started:
		c.rank = configured
	default:
		a.settleAt = r.now.Add(probeUnits * r.timeUnit)
	}
	a.started = true
}

// draw claims a random address that no known user has, if it finds one.
func (r *router) draw() {
	a := &r.address
	r.updatePaths()
	r.self.claim, a.prefix, a.settleAt = claim{}, netip.Prefix{}, r.now.Add(probeUnits*r.timeUnit)
	for range maxDraws {
		addr := host(a.pool, 1+r.cfg.Rand.Uint32N(lastHost(a.pool)-1))
		if r.paths.holders[addr] == nil && !r.self.has(addr) {
			r.self.claim, a.prefix = claim{addr, probing}, netip.PrefixFrom(addr, a.pool.Bits())
			break
		}
	}
	r.announce(r.timeUnit)
}

// host is the address with a number in an IPv4 subnet, and lastHost the number of its broadcast address.
func host(subnet netip.Prefix, number uint32) netip.Addr {
	b := subnet.Masked().Addr().As4()
	binary.BigEndian.PutUint32(b[:], binary.BigEndian.Uint32(b[:])|number)
	return netip.AddrFrom4(b)
}

func lastHost(subnet netip.Prefix) uint32 { return ^uint32(0) >> subnet.Bits() }

// isBroadcast reports whether addr is the broadcast address of the router's subnet, which the host may not know.
func (a *address) isBroadcast(addr netip.Addr) bool {
	return isPool(a.prefix) && addr == host(a.prefix, lastHost(a.prefix))
}

// checkUser compares what a user has just said of its addresses with this node's.
func (r *router) checkUser(u *user) {
	switch mine := r.self.claim.addr; {
	case slices.Contains(u.addresses, mine):
		r.resolveConflict(u.id, fixed)
	case u.claim.rank != noClaim && u.claim.addr == mine:
		r.resolveConflict(u.id, u.claim.rank)
	case slices.Contains(r.self.addresses, u.claim.addr):
		r.announce(r.timeUnit)
	}
	i := slices.IndexFunc(r.self.addresses, func(addr netip.Addr) bool { return slices.Contains(u.addresses, addr) })
	if i >= 0 && !u.clashed {
		addr := r.self.addresses[i]
		r.out.Notify(proto.Event{Kind: proto.AddressClash, Node: u.id, Address: netip.PrefixFrom(addr, addr.BitLen())})
	}
	u.clashed = i >= 0
}

// checkSender is the paper's weak detection, for any other message. It applies only to an unknown
// sender, which is assumed to have the lowest rank that puts an address in a header.
func (r *router) checkSender(m *message) {
	if id := m.sender.node(); m.sender.addr() == r.self.claim.addr && id != r.cfg.ID && r.users.byID[id] == nil {
		r.resolveConflict(id, chosen)
	}
}

// resolveConflict settles who keeps the address of this node's claim. Both sides decide alike.
func (r *router) resolveConflict(rival proto.ID, theirs rank) {
	mine := r.self.claim
	if mine.rank > theirs || mine.rank == theirs && r.cfg.ID < rival {
		r.announce(r.timeUnit)
		return
	}
	if mine.inUse() {
		r.address.lost++
		r.out.Notify(proto.Event{Kind: proto.AddressLost, Node: rival, Address: r.address.prefix})
	}
	r.draw()
}
