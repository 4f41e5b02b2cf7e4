package offload

import (
	"bytes"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/ipheader"
)

// maxDatagrams is the most that the kernel will cut one UDP packet into.
const maxDatagrams = 64

// A Joiner makes one write of the consecutive packets of a flow. It keeps all packets in order.
type Joiner struct {
	// UDP is set if the device takes joined datagrams too, as it does from Linux 6.2.
	UDP bool

	buffer  [MaxSize]byte
	packet  []byte // in buffer, after the header
	count   int
	shape   shape
	segment int // the size of the first payload
}

// A shape is what the packets of one write have in common. It is zero for a packet that goes alone.
type shape struct {
	kind            uint8 // as a header has it
	ipSize, headers int   // the sizes of IP's header, and of that and the transport's
}

func (s shape) isUDP() bool { return s.kind == unix.VIRTIO_NET_HDR_GSO_UDP_L4 }

// Add takes an IP packet, unless it must go in another write than those that j holds.
func (j *Joiner) Add(packet []byte) bool {
	switch s := j.shapeOf(packet); {
	case j.count == 0:
		j.packet = append(j.buffer[HeaderSize:HeaderSize], packet...)
		j.shape, j.segment = s, len(packet)-s.headers
	case s == shape{} || s != j.shape || !j.continuedBy(packet):
		return false
	default:
		if j.packet = append(j.packet, packet[s.headers:]...); !s.isUDP() {
			j.packet[s.ipSize+tcpFlags] = packet[s.ipSize+tcpFlags]
		}
	}
	j.count++
	return true
}

// Take empties j. It returns the bytes to write, which are good until the next Add, and how many packets they are.
func (j *Joiner) Take() (write []byte, count int) {
	var h header
	if s := j.shape; j.count > 1 {
		h = header{unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, s.kind, s.headers, j.segment, s.ipSize, tcpChecksum}
		transport := j.packet[s.ipSize:]
		if s.isUDP() {
			h.sumOffset = udpChecksum
			be.PutUint16(transport[udpLength:], uint16(len(transport)))
		}
		setLength(j.packet, s.ipSize)
		be.PutUint16(transport[h.sumOffset:], pseudoSum(j.packet))
	}
	h.write(j.buffer[:])
	count, j.count = j.count, 0
	return j.buffer[:HeaderSize+len(j.packet)], count
}

// shapeOf returns zero unless p is an unfragmented data packet that can be joined. It verifies the
// checksums, because the kernel does not check a joined packet.
func (j *Joiner) shapeOf(p []byte) (s shape) {
	const dontFragment = 0x4000
	var protocol byte
	switch {
	case len(p) > ipheader.Length4 && p[0] == 0x45 && int(be.Uint16(p[2:])) == len(p) &&
		be.Uint16(p[6:])&^dontFragment == 0 && sum(p[:ipheader.Length4], 0) == 0xffff:
		s, protocol = shape{kind: unix.VIRTIO_NET_HDR_GSO_TCPV4, ipSize: ipheader.Length4}, p[9]
	case len(p) > ipheader.Length6 && p[0]>>4 == 6 && int(be.Uint16(p[4:])) == len(p)-ipheader.Length6:
		s, protocol = shape{kind: unix.VIRTIO_NET_HDR_GSO_TCPV6, ipSize: ipheader.Length6}, p[6]
	}
	switch t := p[s.ipSize:]; {
	case protocol == unix.IPPROTO_TCP && len(t) > tcpHeader && t[tcpOffset]>>4 >= tcpHeader/4 && t[tcpFlags]&^psh == ack:
		s.headers = s.ipSize + int(t[tcpOffset]>>4)*4
	case protocol == unix.IPPROTO_UDP && j.UDP && len(t) > udpHeader && int(be.Uint16(t[udpLength:])) == len(t) && be.Uint16(t[udpChecksum:]) != 0:
		s.kind, s.headers = unix.VIRTIO_NET_HDR_GSO_UDP_L4, s.ipSize+udpHeader
	default:
		return shape{}
	}
	if s.headers >= len(p) || sum(p[s.ipSize:], uint32(pseudoSum(p))) != 0xffff {
		return shape{}
	}
	return s
}

// continuedBy reports whether cutting the joined packet again would give back p, which has its shape, as the last segment.
func (j *Joiner) continuedBy(p []byte) bool {
	same := func(from, to int) bool { return bytes.Equal(j.packet[from:to], p[from:to]) }
	t, held, more := j.shape.ipSize, len(j.packet)-j.shape.headers, len(p)-j.shape.headers
	sameIP := same(0, 4) && same(6, t)
	if t == ipheader.Length4 {
		sameIP = same(0, 2) && same(6, 10) && same(12, t) && be.Uint16(p[4:]) == be.Uint16(j.packet[4:])+uint16(j.count)
	}
	const ports = 4
	switch {
	case !sameIP || !same(t, t+ports) || held != j.count*j.segment || more > j.segment || len(j.packet)+more > maxPacket:
		return false
	case j.shape.isUDP():
		return j.count < maxDatagrams
	}
	return j.packet[t+tcpFlags] == ack && same(t+tcpAck, t+tcpFlags) && same(t+tcpWindow, t+tcpChecksum) && same(t+tcpUrgent, j.shape.headers) &&
		be.Uint32(p[t+tcpSequence:]) == be.Uint32(j.packet[t+tcpSequence:])+uint32(held)
}
