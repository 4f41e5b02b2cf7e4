package ipheader

import "encoding/binary"

// ecnBits are those of a packet's second byte that hold its ECN field (RFC 3168 §5). They are none if it has no whole header.
func ecnBits(packet []byte) byte {
	switch {
	case len(packet) >= Length4 && packet[0]>>4 == 4:
		return 0x03
	case len(packet) >= Length6 && packet[0]>>4 == 6:
		return 0x30
	}
	return 0
}

// TakesMarks reports whether a packet's sender slows down when its packets are marked.
func TakesMarks(packet []byte) bool {
	bits := ecnBits(packet)
	return bits != 0 && packet[1]&bits != 0
}

// Mark sets Congestion Experienced in a packet that TakesMarks, and mends its checksum as RFC 1624 does.
func Mark(packet []byte) {
	before := binary.BigEndian.Uint16(packet)
	if packet[1] |= ecnBits(packet); packet[0]>>4 == 4 {
		sum := uint32(^binary.BigEndian.Uint16(packet[10:])) + uint32(^before) + uint32(binary.BigEndian.Uint16(packet))
		sum = sum&0xffff + sum>>16
		binary.BigEndian.PutUint16(packet[10:], ^uint16(sum+sum>>16))
	}
}
