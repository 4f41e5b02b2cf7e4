package proto

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// An ID names a node. It is the MAC address of the node's radio, as a 48-bit number. Zero is no node.
type ID uint64

// Broadcast stands for every node: those in range for a Frame, and the whole mesh for a Packet.
const Broadcast ID = 1<<48 - 1

// Subnet is the IPv6 network in which every node has the address that ID.Addr gives.
func Subnet() netip.Prefix { return netip.PrefixFrom(ID(0).Addr(), 64) }

// IDFromMAC returns the ID of the radio with that address.
func IDFromMAC(mac [6]byte) ID {
	return ID(binary.BigEndian.Uint16(mac[:]))<<32 | ID(binary.BigEndian.Uint32(mac[2:]))
}

// idFromAddr is the inverse of ID.Addr. It reports whether a is such an address.
func idFromAddr(a netip.Addr) (ID, bool) {
	b := a.As16()
	id := IDFromMAC([6]byte(b[10:]))
	if !id.IsNode() || id.Addr() != a {
		return 0, false
	}
	return id, true
}

// ParseID reads twelve hexadecimal digits, bare or written as a MAC address. It also takes
// the sixteen digits of an ID on the wire, where two zero bytes follow.
func ParseID(s string) (ID, error) {
	b, err := net.ParseMAC(s)
	if err != nil {
		b, err = hex.DecodeString(strings.TrimPrefix(s, "0x"))
	}
	if err == nil && (len(b) == 6 || len(b) == 8 && b[6]|b[7] == 0) {
		return IDFromMAC([6]byte(b)), nil
	}
	return 0, fmt.Errorf("%q is not a node ID, such as 02:00:00:00:00:01", s)
}

// IsNode reports whether id can name one node.
func (id ID) IsNode() bool { return id != 0 && id < Broadcast }

// MAC is the address of the node's radio.
func (id ID) MAC() (mac [6]byte) {
	binary.BigEndian.PutUint16(mac[:], uint16(id>>32))
	binary.BigEndian.PutUint32(mac[2:], uint32(id))
	return mac
}

// Addr is the IPv6 address that the node always has: fd6b:696d:6f6e::/64, ending in its ID.
func (id ID) Addr() netip.Addr {
	b := [16]byte{0xfd, 'k', 'i', 'm', 'o', 'n'}
	binary.BigEndian.PutUint64(b[8:], uint64(id))
	return netip.AddrFrom16(b)
}

func (id ID) String() string {
	mac := id.MAC()
	return net.HardwareAddr(mac[:]).String()
}

// MarshalText writes id as a MAC address.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what ParseID does.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// An Address names a node by its ID or, when that is zero, by an IP address that the node
// has or is a gateway to.
type Address struct {
	ID ID
	IP netip.Addr
}

// AddressOf returns the Address for ip, as an ID if ip was made from one.
func AddressOf(ip netip.Addr) Address {
	if id, ok := idFromAddr(ip); ok {
		return Address{ID: id}
	}
	return Address{IP: ip.Unmap()}
}

// ParseAddress reads an ID or an IP address.
func ParseAddress(s string) (Address, error) {
	if id, err := ParseID(s); err == nil && id != 0 {
		return Address{ID: id}, nil
	}
	if ip, err := netip.ParseAddr(s); err == nil {
		return AddressOf(ip.WithZone("")), nil
	}
	return Address{}, fmt.Errorf("%q is not a node: give an ID such as 02:00:00:00:00:01, or a mesh IP address", s)
}

func (a Address) String() string {
	if a.ID == 0 && a.IP.IsValid() {
		return a.IP.String()
	}
	return a.ID.String()
}
