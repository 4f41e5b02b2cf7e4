package wire

import (
	"net/netip"

	"github.com/kimononet/kimono/proto"
)

// A Notice is the payload of a data frame for the Routing service. Where its source is, and how
// it moves, is in the frame's header.
type Notice struct {
	Kind     NoticeKind
	Wanted   proto.ID       // of a Query by ID
	Prefixes []netip.Prefix // at most proto.MaxAddresses
}

// A NoticeKind says what a Notice asks or tells. A router passes on kinds that it does not know.
type NoticeKind uint8

// The kinds.
const (
	Query    NoticeKind = 1 // flooded: where is the node Wanted, or the one with the address in Prefixes?
	Answer   NoticeKind = 2 // to the asker: here, and the address in Prefixes, if any, is mine
	Update   NoticeKind = 3 // to a source that has an old position: I am here
	Announce NoticeKind = 4 // flooded: I am a gateway to Prefixes
	Offer    NoticeKind = 5 // flooded: I send the multicast groups in Prefixes only to their members
	Join     NoticeKind = 6 // to the source of an Offer: send me the groups in Prefixes, by the way that this came
)

const noticeHeaderSize = 2 + 6 // kind, count of prefixes, MAC address

// Parse fills n from payload, and reuses the storage of n.Prefixes.
func (n *Notice) Parse(payload []byte) error {
	if len(payload) < noticeHeaderSize {
		return proto.Short
	}
	*n = Notice{NoticeKind(payload[0]), proto.IDFromMAC([6]byte(payload[2:])), n.Prefixes[:0]}
	count, b := int(payload[1]), payload[noticeHeaderSize:]
	if count > proto.MaxAddresses {
		return proto.Oversized
	}
	for range count { // each is the address's size, the prefix's length, and the address
		if len(b) < 2 || len(b) < 2+int(b[0]) {
			return proto.Short
		}
		end := 2 + int(b[0])
		addr, _ := netip.AddrFromSlice(b[2:end])
		prefix := netip.PrefixFrom(addr, int(b[1]))
		if !prefix.IsValid() {
			return proto.BadField
		}
		n.Prefixes, b = append(n.Prefixes, prefix), b[end:]
	}
	return nil
}

// Append writes n after b.
func (n *Notice) Append(b []byte) []byte {
	mac := n.Wanted.MAC()
	b = append(append(b, byte(n.Kind), byte(len(n.Prefixes))), mac[:]...)
	for _, p := range n.Prefixes {
		size, addr := p.Addr().BitLen()/8, p.Addr().As16()
		b = append(append(b, byte(size), byte(p.Bits())), addr[len(addr)-size:]...)
	}
	return b
}
