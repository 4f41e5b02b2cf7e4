package offload

import (
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
)

// maxHeaders bounds the headers of a packet that is to be cut.
const maxHeaders = 256

// Split hands send each IP packet that one read from the device stands for, and reports whether
// the read was well formed. It works in place, so a packet is good only until send returns.
func Split(read []byte, send func(packet []byte)) bool {
	if len(read) < HeaderSize+ipheader.Length4 {
		return false
	}
	h, packet := readHeader(read), read[HeaderSize:]
	partial := h.flags&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0
	switch {
	case partial && h.sumStart+h.sumOffset+2 > len(packet):
		return false
	case h.kind == unix.VIRTIO_NET_HDR_GSO_TCPV4 || h.kind == unix.VIRTIO_NET_HDR_GSO_TCPV6:
		return partial && h.sumOffset == tcpChecksum && cut(h, packet, int(packet[h.sumStart+tcpOffset]>>4)*4, send)
	case h.kind == unix.VIRTIO_NET_HDR_GSO_UDP_L4:
		return partial && h.sumOffset == udpChecksum && cut(h, packet, udpHeader, send)
	case h.kind != unix.VIRTIO_NET_HDR_GSO_NONE:
		return false
	case partial:
		finishSum(packet[h.sumStart:], h.sumOffset, 0)
	}
	send(packet)
	return true
}

// finishSum completes a checksum whose field holds the pseudo-header's sum, less extra.
func finishSum(b []byte, at int, extra uint32) {
	checksum := ^sum(b, extra)
	if checksum == 0 && at != tcpChecksum {
		checksum = 0xffff // to UDP, zero means none
	}
	be.PutUint16(b[at:], checksum)
}

// cut writes each segment's headers over the end of the segment before it, so no payload moves.
// The caller has read the size of the transport's header, since h.headers is only a hint.
func cut(h header, packet []byte, transportSize int, send func([]byte)) bool {
	ipSize, size := h.sumStart, h.sumStart+transportSize
	if h.segment == 0 || ipSize < ipheader.Length4 || transportSize < h.sumOffset+2 || size > min(maxHeaders, len(packet)) {
		return false
	}
	var headers [maxHeaders]byte
	copy(headers[:], packet[:size])
	for i, at := 0, 0; size+at < len(packet); i, at = i+1, at+h.segment {
		end := min(at+size+h.segment, len(packet))
		segment, transport := packet[at:end], packet[at+ipSize:end]
		copy(segment, headers[:size])
		if isIPv4(segment) {
			be.PutUint16(segment[4:], be.Uint16(segment[4:])+uint16(i))
		}
		setLength(segment, ipSize)
		if h.kind == unix.VIRTIO_NET_HDR_GSO_UDP_L4 {
			be.PutUint16(transport[udpLength:], uint16(len(transport)))
		} else {
			be.PutUint32(transport[tcpSequence:], be.Uint32(transport[tcpSequence:])+uint32(at))
			if end < len(packet) {
				transport[tcpFlags] &^= fin | psh
			}
		}
		// The kernel's pseudo-header had the whole packet's length. This takes the difference off.
		finishSum(transport, h.sumOffset, uint32(^uint16(len(packet)-len(segment))))
		send(segment)
	}
	return true
}
