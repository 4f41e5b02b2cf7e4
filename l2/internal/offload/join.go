package offload

import (
	"bytes"

	"golang.org/x/sys/unix"
)

// A Joiner makes one write of the consecutive segments of a TCP stream. It keeps all packets in order.
type Joiner struct {
	buffer  [MaxSize]byte
	packet  []byte // in buffer, after the header
	count   int
	ipSize  int
	headers int // the size of IP's and TCP's; zero if nothing can be joined to packet
	segment int // the size of the first payload
}

// Add takes an IP packet, unless it must go in another write than those that j holds.
func (j *Joiner) Add(packet []byte) bool {
	ipSize, headers := joinable(packet)
	switch {
	case j.count == 0:
		j.packet = append(j.buffer[HeaderSize:HeaderSize], packet...)
		j.ipSize, j.headers, j.segment = ipSize, headers, len(packet)-headers
	case headers == 0 || headers != j.headers || ipSize != j.ipSize || !j.continuedBy(packet):
		return false
	default:
		j.packet = append(j.packet, packet[headers:]...)
		j.packet[ipSize+tcpFlags] = packet[ipSize+tcpFlags]
	}
	j.count++
	return true
}

// Take empties j. It returns the bytes to write, which are good until the next Add, and how many packets they are.
func (j *Joiner) Take() (write []byte, count int) {
	var h header
	if j.count > 1 {
		h = header{unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, unix.VIRTIO_NET_HDR_GSO_TCPV6, j.headers, j.segment, j.ipSize, tcpChecksum}
		if isIPv4(j.packet) {
			h.kind = unix.VIRTIO_NET_HDR_GSO_TCPV4
		}
		setLength(j.packet, j.ipSize)
		be.PutUint16(j.packet[j.ipSize+tcpChecksum:], pseudoSum(j.packet))
	}
	h.write(j.buffer[:])
	count, j.count = j.count, 0
	return j.buffer[:HeaderSize+len(j.packet)], count
}

// joinable returns the sizes of the IP header and of both headers, for a whole TCP segment that
// carries data and nothing special. The kernel will not check a joined packet, so this does.
func joinable(p []byte) (ipSize, headers int) {
	const dontFragment = 0x4000
	switch {
	case len(p) <= ipv4Header+tcpHeader:
		return 0, 0
	case p[0] == 0x45 && p[9] == unix.IPPROTO_TCP && int(be.Uint16(p[2:])) == len(p) &&
		be.Uint16(p[6:])&^dontFragment == 0 && sum(p[:ipv4Header], 0) == 0xffff:
		ipSize = ipv4Header
	case p[0]>>4 == 6 && p[6] == unix.IPPROTO_TCP && int(be.Uint16(p[4:])) == len(p)-ipv6Header && len(p) > ipv6Header+tcpHeader:
		ipSize = ipv6Header
	default:
		return 0, 0
	}
	tcp := p[ipSize:]
	size := int(tcp[tcpOffset]>>4) * 4
	if size < tcpHeader || size >= len(tcp) || tcp[tcpFlags]&^psh != ack || sum(tcp, uint32(pseudoSum(p))) != 0xffff {
		return 0, 0
	}
	return ipSize, ipSize + size
}

// continuedBy reports whether cutting the joined packet again would give back p as its last segment.
func (j *Joiner) continuedBy(p []byte) bool {
	same := func(from, to int) bool { return bytes.Equal(j.packet[from:to], p[from:to]) }
	tcp, held, more := j.ipSize, len(j.packet)-j.headers, len(p)-j.headers
	sameIP := same(0, 4) && same(6, tcp)
	if tcp == ipv4Header {
		sameIP = same(0, 2) && same(6, 10) && same(12, tcp) && be.Uint16(p[4:]) == be.Uint16(j.packet[4:])+uint16(j.count)
	}
	return sameIP && held == j.count*j.segment && more <= j.segment && len(j.packet)+more <= maxPacket &&
		j.packet[tcp+tcpFlags] == ack && same(tcp, tcp+tcpSequence) && same(tcp+tcpAck, tcp+tcpFlags) &&
		same(tcp+tcpWindow, tcp+tcpChecksum) && same(tcp+tcpUrgent, j.headers) &&
		be.Uint32(p[tcp+tcpSequence:]) == be.Uint32(j.packet[tcp+tcpSequence:])+uint32(held)
}
