// Package offload does for a TUN device what a network card does for its host: it cuts large TCP
// and UDP packets into segments, fills in checksums, and joins the segments that arrive. The kernel's
// IP then runs, and the engine makes a system call, once for up to 64 KB.
//
// Each packet to or from such a device follows a struct virtio_net_hdr.
package offload

import (
	"encoding/binary"
	"math/bits"

	"github.com/kimononet/kimono/internal/base/ipheader"
)

const (
	// HeaderSize is that of the virtio header.
	HeaderSize = 10

	// MaxSize is the most that one read or write carries.
	MaxSize = HeaderSize + maxPacket

	maxPacket = 1<<16 - 1
)

// The offsets in a TCP header, and its flags.
const (
	tcpSequence = 4
	tcpAck      = 8
	tcpOffset   = 12
	tcpFlags    = 13
	tcpWindow   = 14
	tcpChecksum = 16
	tcpUrgent   = 18
	tcpHeader   = 20

	fin, psh, ack = 0x01, 0x08, 0x10
)

// The offsets in a UDP header.
const (
	udpLength   = 4
	udpChecksum = 6
	udpHeader   = 8
)

var be, native = binary.BigEndian, binary.NativeEndian

// A header is a struct virtio_net_hdr.
type header struct {
	flags, kind         uint8
	headers, segment    int // sizes: of IP's and the transport's headers together, and of each segment's payload
	sumStart, sumOffset int // where the checksum begins to count, and how far from there it lies
}

func readHeader(b []byte) header {
	field := func(at int) int { return int(native.Uint16(b[at:])) }
	return header{b[0], b[1], field(2), field(4), field(6), field(8)}
}

func (h header) write(b []byte) {
	b[0], b[1] = h.flags, h.kind
	for i, field := range [...]int{h.headers, h.segment, h.sumStart, h.sumOffset} {
		native.PutUint16(b[2+2*i:], uint16(field))
	}
}

func isIPv4(packet []byte) bool { return packet[0]>>4 == 4 }

// setLength updates the length and checksum of the IP header, which has ipSize bytes.
func setLength(packet []byte, ipSize int) {
	if !isIPv4(packet) {
		be.PutUint16(packet[4:], uint16(len(packet)-ipheader.Length6))
		return
	}
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[10:], 0)
	be.PutUint16(packet[10:], ^sum(packet[:ipSize], 0))
}

// pseudoSum is the sum of the pseudo-header of a packet that has no IP options.
func pseudoSum(packet []byte) uint16 {
	if isIPv4(packet) {
		return sum(packet[12:ipheader.Length4], uint32(int(packet[9])+len(packet)-ipheader.Length4))
	}
	return sum(packet[8:ipheader.Length6], uint32(int(packet[6])+len(packet)-ipheader.Length6))
}

// Checksum is what belongs in the checksum field of b, which must be zero now. Start is the sum of any pseudo-header.
func Checksum(b []byte, start uint32) uint16 { return ^sum(b, start) }

// sum is the ones' complement sum of b and start (RFC 1071). Byte order makes no difference to
// such a sum, so it adds in the order that most processors have, and swaps once.
func sum(b []byte, start uint32) uint16 {
	le := binary.LittleEndian
	total, carry := uint64(bits.ReverseBytes32(start)), uint64(0)
	for ; len(b) >= 32; b = b[32:] {
		total, carry = bits.Add64(total, le.Uint64(b), 0)
		total, carry = bits.Add64(total, le.Uint64(b[8:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[16:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[24:]), carry)
		total, _ = bits.Add64(total, 0, carry)
	}
	total = total>>32 + total&0xffffffff
	for ; len(b) >= 2; b = b[2:] {
		total += uint64(le.Uint16(b))
	}
	if len(b) == 1 {
		total += uint64(b[0])
	}
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return bits.ReverseBytes16(uint16(total))
}
