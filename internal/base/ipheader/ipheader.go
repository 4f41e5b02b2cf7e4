// Package ipheader reads the addresses of an IP packet of either version, without allocating.
package ipheader

import "net/netip"

// The least lengths of the headers.
const (
	Length4 = 20
	Length6 = 40
)

// The numbers of the protocols that have ports.
const (
	TCP = 6
	udp = 17
)

// Addresses returns a packet's two ends. Neither is valid if it has no whole header.
func Addresses(packet []byte) (source, destination netip.Addr) {
	switch {
	case len(packet) >= Length4 && packet[0]>>4 == 4:
		return netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
	case len(packet) >= Length6 && packet[0]>>4 == 6:
		return netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:]))
	}
	return source, destination
}

// DSCP returns a packet's differentiated services code point, or 0 if it has no whole header.
func DSCP(packet []byte) byte {
	switch {
	case len(packet) >= Length4 && packet[0]>>4 == 4:
		return packet[1] >> 2
	case len(packet) >= Length6 && packet[0]>>4 == 6:
		return packet[0]&0x0f<<2 | packet[1]>>6
	}
	return 0
}

// Flow returns what tells a packet's flow: the bytes of its two addresses, its protocol, and the bytes
// of its two ports. The ports are nil unless it is TCP or UDP, and no fragment.
func Flow(packet []byte) (addresses []byte, protocol byte, ports []byte) {
	var body []byte
	switch {
	case len(packet) >= Length4 && packet[0]>>4 == 4:
		addresses, protocol = packet[12:Length4], packet[9]
		if isFragment := packet[6]&0x3f|packet[7] != 0; !isFragment {
			body = packet[min(4*int(packet[0]&0x0f), len(packet)):]
		}
	case len(packet) >= Length6 && packet[0]>>4 == 6:
		addresses, protocol, body = packet[8:Length6], packet[6], packet[Length6:]
	}
	if (protocol == TCP || protocol == udp) && len(body) >= 4 {
		ports = body[:4]
	}
	return addresses, protocol, ports
}
