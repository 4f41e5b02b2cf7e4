// Package ipheader reads the addresses of an IP packet of either version, without allocating.
package ipheader

import "net/netip"

// The least lengths of the headers.
const (
	Length4 = 20
	Length6 = 40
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
