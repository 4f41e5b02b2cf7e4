package hlmp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/option"
)

const (
	// maxArcs is the most neighbours that fit in a datagram, for a node with nothing else to say.
	maxArcs = (MaxDatagram - floodHeader - aliveFixed) / uuidSize

	aliveFixed     = 12 // the name's length, the count of arcs and the traffic state
	extensionFixed = 9  // the interval in milliseconds (4), and the claim's rank and address (4)

	// ownAddress, in place of a prefix's length, marks an address of the node itself.
	ownAddress = 255
)

// An alive is the body of an I'm Alive message (§III.D.3).
type alive struct {
	arcs    []proto.ID // in order
	traffic grade

	// The rest is our extension, in the bytes that the Java library leaves to applications.
	interval  time.Duration
	claim     claim
	addresses []netip.Addr // that it will never give up
	gateways  []netip.Prefix
}

// parse fills a from m, in the storage that a has.
func (a *alive) parse(m *message) error {
	*a = alive{arcs: a.arcs[:0], interval: defaultInterval, addresses: a.addresses[:0], gateways: a.gateways[:0]}
	_, rest, ok := counted(m.body, 1) // the user's name
	arcs, rest, ok2 := counted(rest, uuidSize)
	if !ok || !ok2 || len(rest) < 4 {
		return proto.Short
	}
	state := le.Uint32(rest)
	if state < 1 || state > 3 || len(arcs) > maxArcs*uuidSize {
		return proto.BadField
	}
	a.traffic = grade(state - 1)
	for ; len(arcs) > 0; arcs = arcs[uuidSize:] {
		a.arcs = append(a.arcs, (*uuid)(arcs).node())
	}
	slices.Sort(a.arcs)
	if m.sender.isOurs() {
		return a.parseExtension(rest[4:])
	}
	a.addresses = append(a.addresses, m.sender.addr())
	return nil
}

// counted cuts from b a count, and that many items of a size.
func counted(b []byte, size int) (items, rest []byte, ok bool) {
	if len(b) < 4 || uint64(le.Uint32(b))*uint64(size) > uint64(len(b)-4) {
		return nil, nil, false
	}
	end := 4 + int(le.Uint32(b))*size
	return b[4:end], b[end:], true
}

func (a *alive) parseExtension(b []byte) error {
	if len(b) < extensionFixed {
		return proto.Short
	}
	a.interval = time.Duration(le.Uint32(b)) * time.Millisecond
	if a.claim.rank = rank(b[4]); a.claim.rank != noClaim {
		a.claim.addr = netip.AddrFrom4([4]byte(b[5:]))
	}
	if a.interval == 0 || a.interval > option.MaxBeacon || a.claim.rank >= fixed {
		return proto.BadField
	}
	for b = b[extensionFixed:]; len(b) > 0; b = b[2+int(b[0]):] {
		if len(b) < 2+int(b[0]) {
			return proto.Short
		}
		if err := a.addEntry(b[2:2+int(b[0])], b[1]); err != nil {
			return err
		}
	}
	return nil
}

// addEntry skips an entry that is no IP address, which leaves room for later kinds.
func (a *alive) addEntry(entry []byte, bits byte) error {
	addr, isAddr := netip.AddrFromSlice(entry)
	switch prefix := netip.PrefixFrom(addr, int(bits)); {
	case !isAddr:
	case bits == ownAddress && len(a.addresses) < proto.MaxAddresses:
		a.addresses = append(a.addresses, addr)
	case prefix.IsValid() && len(a.gateways) < proto.MaxAddresses:
		a.gateways = append(a.gateways, prefix)
	default:
		return proto.BadField
	}
	return nil
}

// append adds a to b, with the name that the node shows to people, and the uuid that each arc leads to.
func (a *alive) append(b []byte, name string, uuidOf func(proto.ID) uuid) []byte {
	b = le.AppendUint32(append(le.AppendUint32(b, uint32(len(name))), name...), uint32(len(a.arcs)))
	for _, id := range a.arcs {
		u := uuidOf(id)
		b = append(b, u[:]...)
	}
	b = le.AppendUint32(le.AppendUint32(b, uint32(a.traffic)+1), uint32(a.interval.Milliseconds()))
	claimed := as4(a.claim.addr)
	b = append(append(b, byte(a.claim.rank)), claimed[:]...)
	for _, addr := range a.addresses {
		b = appendEntry(b, addr, ownAddress)
	}
	for _, p := range a.gateways {
		b = appendEntry(b, p.Addr(), p.Bits())
	}
	return b
}

func appendEntry(b []byte, addr netip.Addr, bits int) []byte {
	size, all := addr.BitLen()/8, addr.As16()
	return append(append(b, byte(size), byte(bits)), all[len(all)-size:]...)
}

// as4 is zero for what is no IPv4 address.
func as4(addr netip.Addr) (b [4]byte) {
	if addr.Is4() {
		b = addr.As4()
	}
	return b
}

func (a *alive) lists(id proto.ID) bool {
	_, found := slices.BinarySearch(a.arcs, id)
	return found
}

func (a *alive) equal(b *alive) bool {
	return a.traffic == b.traffic && a.interval == b.interval && a.claim == b.claim &&
		slices.Equal(a.arcs, b.arcs) && slices.Equal(a.addresses, b.addresses) && slices.Equal(a.gateways, b.gateways)
}
