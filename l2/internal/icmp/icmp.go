// Package icmp makes the ICMP and ICMPv6 errors that say that a packet's destination is unreachable,
// and knows which packets must not earn one.
package icmp

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/l2/internal/offload"
)

const (
	// MaxSize bounds an ICMPv6 error, and maxSize4 an IPv4 one. Each quotes as much of the packet as fits
	// (RFC 4443 §2.4 c, RFC 1812 §4.3.2.3).
	MaxSize  = 1280
	maxSize4 = 576

	headerSize = 8
	hopLimit   = 64

	// Linux takes both of these as soft errors, which an ordinary UDP socket never sees.
	unreachable4, hostUnreachable    = 3, 1
	unreachable6, addressUnreachable = 1, 3

	internetworkControl = 0xc0 // the precedence of an IPv4 error (RFC 1812 §4.3.2.5)
)

var be = binary.BigEndian

// Earns reports whether a packet that could not be delivered may be answered with an error. The rules are those of
// RFC 1122 §3.2.2, RFC 1812 §4.3.2.7 and RFC 4443 §2.4 e. The caller must rule out its subnets' broadcast addresses.
//
// Of TCP, only a connection's first packet earns one. An established connection should outlast a partition, and
// an error would end it if its program has set IP_RECVERR, or reads SO_ERROR.
func Earns(packet []byte) bool {
	source, destination := ipheader.Addresses(packet)
	if !isHost(source) || !isHost(destination) {
		return false
	}
	upperLayer := upperLayer6
	if source.Is4() {
		upperLayer = upperLayer4
	}
	switch protocol, body := upperLayer(packet); {
	case len(body) == 0:
		return false
	case protocol == unix.IPPROTO_ICMP:
		const echoReply, echo, timestamp, timestampReply = 0, 8, 13, 14 // any other type may be an error
		return body[0] == echo || body[0] == echoReply || body[0] == timestamp || body[0] == timestampReply
	case protocol == unix.IPPROTO_ICMPV6:
		const firstInformational, redirect = 128, 137
		return body[0] >= firstInformational && body[0] != redirect
	case protocol == unix.IPPROTO_TCP:
		const flags, syn, ack = 13, 0x02, 0x10
		return len(body) > flags && body[flags]&(syn|ack) == syn
	}
	return true
}

// isHost reports whether a can name one host on a network.
func isHost(a netip.Addr) bool {
	if a.Is4() && (a.As4()[0] == 0 || a.As4()[0] >= 240) { // "this network", and class E
		return false
	}
	return !a.Is4In6() && (a.IsGlobalUnicast() || a.IsLinkLocalUnicast())
}

// upperLayer4 returns what follows an IPv4 header. The body is nil if the header is damaged, or is a later fragment's.
func upperLayer4(packet []byte) (protocol byte, body []byte) {
	const offsetBits = 0x1fff
	size := 4 * int(packet[0]&0x0f)
	if size < ipheader.Length4 || size > len(packet) || offload.Checksum(packet[:size], 0) != 0 || be.Uint16(packet[6:])&offsetBits != 0 {
		return 0, nil
	}
	return packet[9], packet[size:]
}

// upperLayer6 returns what follows IPv6's extension headers. The body is nil if those are cut short, or are a later fragment's.
func upperLayer6(packet []byte) (protocol byte, body []byte) {
	protocol, body = packet[6], packet[ipheader.Length6:]
	for len(body) >= 8 { // the least size of an extension header, and of ICMPv6, TCP and UDP
		size := 8
		switch protocol {
		case unix.IPPROTO_HOPOPTS, unix.IPPROTO_ROUTING, unix.IPPROTO_DSTOPTS:
			size += 8 * int(body[1])
		case unix.IPPROTO_AH:
			size += 4 * int(body[1])
		case unix.IPPROTO_FRAGMENT:
			if offset := be.Uint16(body[2:]) >> 3; offset != 0 {
				return 0, nil
			}
		default:
			return protocol, body
		}
		protocol, body = body[0], body[min(size, len(body)):]
	}
	return 0, nil
}

// Unreachable writes into buffer, and returns, the error for a packet that Earns one. From is the error's source,
// of the packet's IP version.
func Unreachable(buffer *[MaxSize]byte, from netip.Addr, packet []byte) []byte {
	if from.Is4() {
		const ip = ipheader.Length4
		b, source := frame(buffer[:maxSize4], ip, packet), from.As4()
		b[0], b[1], b[8], b[9] = 0x45, internetworkControl, hopLimit, unix.IPPROTO_ICMP
		be.PutUint16(b[2:], uint16(len(b)))
		copy(b[12:], source[:])
		copy(b[16:], packet[12:16])
		be.PutUint16(b[10:], offload.Checksum(b[:ip], 0))
		b[ip], b[ip+1] = unreachable4, hostUnreachable
		be.PutUint16(b[ip+2:], offload.Checksum(b[ip:], 0))
		return b
	}
	const ip = ipheader.Length6
	b, source := frame(buffer[:], ip, packet), from.As16()
	b[0], b[6], b[7] = 0x60, unix.IPPROTO_ICMPV6, hopLimit
	be.PutUint16(b[4:], uint16(len(b)-ip))
	copy(b[8:], source[:])
	copy(b[24:], packet[8:24])
	b[ip], b[ip+1] = unreachable6, addressUnreachable
	be.PutUint16(b[ip+2:], offload.Checksum(b[8:], uint32(len(b)-ip+unix.IPPROTO_ICMPV6))) // from the two addresses on
	return b
}

// frame returns the start of b, with zeros for the IP and ICMP headers, and then as much of packet as fits.
func frame(b []byte, ipSize int, packet []byte) []byte {
	headers := ipSize + headerSize
	clear(b[:headers])
	return b[:headers+copy(b[headers:], packet)]
}
