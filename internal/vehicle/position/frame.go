package position

import "encoding/binary"

// MAVLink's framing, from mavlink.io/en/guide/serialization.html.
const (
	magicV1, headerV1 = 0xfe, 6
	magicV2, headerV2 = 0xfd, 10
	crcSize           = 2
	flagSigned        = 1 // the only incompatibility flag; a signature follows the CRC

	maxFrame = headerV2 + 255 + crcSize // without a signature
)

// The messages that we read or write.
const (
	msgHeartbeat         = 0
	msgGlobalPositionInt = 33
	msgRequestDataStream = 66
	msgCommandLong       = 76
)

// messages gives each one's size without extensions, and the byte that its definition adds to the CRC.
var messages = map[uint32]struct {
	size     int
	crcExtra byte
}{
	msgHeartbeat:         {9, 50},
	msgGlobalPositionInt: {28, 104},
	msgRequestDataStream: {6, 148},
	msgCommandLong:       {33, 152},
}

// A frame is one of the messages, with its sender.
type frame struct {
	v2                bool
	sequence          byte
	system, component byte
	message           uint32
	payload           []byte // of the message's size, whatever the sender stripped or added
}

// nextFrame finds the first whole frame in p, at p[start:end]. It tries every offset, and trusts no
// length before the CRC has confirmed it, so damage costs only the frame that it hits. Signatures,
// for which we have no key, and other messages pass by as noise.
func nextFrame(p []byte) (f frame, start, end int, ok bool) {
	for start = range p {
		if f, size := parseFrame(p[start:]); size > 0 {
			return f, start, start + size, true
		}
	}
	return frame{}, 0, 0, false
}

// parseFrame returns the frame that p begins with, and its size, which is 0 if there is none.
func parseFrame(p []byte) (f frame, size int) {
	var header int
	switch {
	case len(p) >= headerV1 && p[0] == magicV1:
		header, f = headerV1, frame{sequence: p[2], system: p[3], component: p[4], message: uint32(p[5])}
	case len(p) >= headerV2 && p[0] == magicV2 && p[2]&^flagSigned == 0:
		header, f = headerV2, frame{v2: true, sequence: p[4], system: p[5], component: p[6]}
		f.message = uint32(p[7]) | uint32(p[8])<<8 | uint32(p[9])<<16
	default:
		return f, 0
	}
	kind, known := messages[f.message]
	end := header + int(p[1])
	if !known || len(p) < end+crcSize || !f.v2 && int(p[1]) != kind.size ||
		binary.LittleEndian.Uint16(p[end:]) != crc(p[1:end], kind.crcExtra) {
		return f, 0
	}
	f.payload = make([]byte, kind.size)
	copy(f.payload, p[header:end])
	return f, end + crcSize
}

// appendTo encodes f at the end of p.
func (f frame) appendTo(p []byte) []byte {
	start, payload := len(p), f.payload
	if f.v2 {
		for len(payload) > 1 && payload[len(payload)-1] == 0 {
			payload = payload[:len(payload)-1]
		}
		p = append(p, magicV2, byte(len(payload)), 0, 0, f.sequence, f.system, f.component, byte(f.message), 0, 0)
	} else {
		p = append(p, magicV1, byte(len(payload)), f.sequence, f.system, f.component, byte(f.message))
	}
	p = append(p, payload...)
	return binary.LittleEndian.AppendUint16(p, crc(p[start+1:], messages[f.message].crcExtra))
}

// crc is CRC-16/MCRF4XX of p and then extra.
func crc(p []byte, extra byte) uint16 {
	sum := uint16(0xffff)
	add := func(b byte) {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ sum&1*0x8408
		}
	}
	for _, b := range p {
		add(b)
	}
	add(extra)
	return sum
}
