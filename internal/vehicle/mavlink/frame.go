// Package mavlink finds MAVLink frames in a stream of bytes, and encodes them. The format is that of
// mavlink.io/en/guide/serialization.html.
package mavlink

import (
	"cmp"
	"encoding/binary"
	"slices"
)

const (
	magicV1, headerV1 = 0xfe, 6
	magicV2, headerV2 = 0xfd, 10
	crcSize           = 2
	signatureSize     = 13
	flagSigned        = 1 // the only incompatibility flag

	// MaxFrame is the size of the largest frame.
	MaxFrame = headerV2 + 255 + crcSize + signatureSize
)

// An ID names a kind of message.
type ID uint32

// A definition is what we keep of a message's XML.
type definition struct {
	id            ID
	crcExtra      byte // the last byte that the CRC covers, which is not sent
	size, maxSize byte // of the payload, without and with extensions
	target        byte // the offset of target_system, or none
	instance      byte // the offset of the field that tells one sensor of a stream from another, or none
	kind          Kind
}

// A Kind says what a message needs of a link that is too slow for everything.
type Kind byte

// The kinds, from the least essential.
const (
	Other   Kind = iota // we know nothing of its needs
	Stream              // it is sent again and again, and only its newest value matters
	Bulk                // it is a part of a download, such as a parameter
	Command             // it is sent once, and somebody waits for it; heartbeats are of this kind too
)

const none = 0xff

func (id ID) definition() (d definition, ok bool) {
	i, ok := slices.BinarySearchFunc(definitions[:], id, func(d definition, id ID) int { return cmp.Compare(d.id, id) })
	if ok {
		d = definitions[i]
	}
	return d, ok
}

// Size is the size of the message's payload without extensions, or 0 if the table does not have it.
func (id ID) Size() int {
	d, _ := id.definition()
	return int(d.size)
}

// A Frame is a message with its sender. A frame that was parsed points into the bytes that it came from.
type Frame struct {
	V2                bool
	Sequence          byte
	System, Component byte
	Message           ID
	Payload           []byte // as it was sent: MAVLink 2 leaves out trailing zeros

	Raw   []byte // the whole frame, with its signature
	Known bool   // the CRC is that of the table's message; do not read the payload of any other frame

	definition definition // if Known
}

// Fields returns a copy of a known frame's payload, at the full size of its definition with extensions.
func (f Frame) Fields() []byte {
	fields := make([]byte, f.definition.maxSize)
	copy(fields, f.Payload)
	return fields
}

// Kind is the kind of the frame's message.
func (f Frame) Kind() Kind { return f.definition.kind }

// Target is the system to which the frame is addressed. It is 0 if the frame is for all, or is not known.
func (f Frame) Target() byte { return f.field(f.definition.target) }

// Instance tells which of a sender's batteries, say, the frame speaks of. It is 0 for most messages.
func (f Frame) Instance() byte { return f.field(f.definition.instance) }

func (f Frame) field(offset byte) byte {
	if f.Known && int(offset) < len(f.Payload) {
		return f.Payload[offset]
	}
	return 0
}

// Signed reports whether a parsed frame has a signature.
func (f Frame) Signed() bool { return f.V2 && f.Raw[2] == flagSigned }

// AppendTo encodes one of the table's messages at the end of p, unsigned.
func (f Frame) AppendTo(p []byte) []byte {
	d, _ := f.Message.definition()
	start, payload := len(p), f.Payload
	if f.V2 {
		for len(payload) > 1 && payload[len(payload)-1] == 0 {
			payload = payload[:len(payload)-1]
		}
		p = append(p, magicV2, byte(len(payload)), 0, 0, f.Sequence, f.System, f.Component, byte(d.id), byte(d.id>>8), byte(d.id>>16))
	} else {
		payload = payload[:min(len(payload), int(d.size))]
		p = append(p, magicV1, byte(len(payload)), f.Sequence, f.System, f.Component, byte(d.id))
	}
	p = append(p, payload...)
	return binary.LittleEndian.AppendUint16(p, addToCRC(CRC(p[start+1:]), d.crcExtra))
}

// Parse returns the frame that p begins with. If there is none, short reports whether more bytes could complete one.
//
// The CRC ends with a byte from the message's definition. Without the definition, Parse accepts a
// frame if any value of that byte gives its CRC, which still refuses 255 of 256 damaged frames.
func Parse(p []byte) (f Frame, ok, short bool) {
	f, size := parseHeader(p)
	if size == 0 || size > len(p) {
		return Frame{}, false, size > 0
	}
	header := headerV1
	if f.V2 {
		header = headerV2
	}
	end := header + int(p[1])
	f.Payload, f.Raw = p[header:end], p[:size]
	extra, ok := solveCRC(CRC(p[1:end]), binary.LittleEndian.Uint16(p[end:]))
	if !ok {
		return Frame{}, false, false
	}
	d, listed := f.Message.definition()
	if listed && extra == d.crcExtra && (f.V2 || p[1] == d.size) {
		f.Known, f.definition = true, d
	}
	return f, true, false
}

// parseHeader returns the size that p's header claims, which is 0 if p begins with no header, and MaxFrame if with part of one.
func parseHeader(p []byte) (f Frame, size int) {
	switch {
	case len(p) == 0 || p[0] == magicV1 && len(p) < headerV1 || p[0] == magicV2 && len(p) < headerV2:
		return f, MaxFrame
	case p[0] == magicV1:
		return Frame{Sequence: p[2], System: p[3], Component: p[4], Message: ID(p[5])}, headerV1 + int(p[1]) + crcSize
	case p[0] == magicV2 && p[2]&^flagSigned == 0:
		f = Frame{V2: true, Sequence: p[4], System: p[5], Component: p[6], Message: ID(p[7]) | ID(p[8])<<8 | ID(p[9])<<16}
		return f, headerV2 + int(p[1]) + crcSize + int(p[2])*signatureSize
	}
	return f, 0
}

// CRC is the CRC-16/MCRF4XX of p.
func CRC(p []byte) uint16 {
	sum := uint16(0xffff)
	for _, b := range p {
		sum = addToCRC(sum, b)
	}
	return sum
}

func addToCRC(sum uint16, b byte) uint16 {
	b ^= byte(sum)
	t := uint16(b ^ b<<4)
	return sum>>8 ^ t<<8 ^ t<<3 ^ t>>4
}

// solveCRC finds the byte that turns sum into want, by undoing addToCRC's steps on the high byte.
func solveCRC(sum, want uint16) (b byte, ok bool) {
	t := byte(want>>8) ^ byte(want>>13)
	b = t ^ t<<4 ^ byte(sum)
	return b, addToCRC(sum, b) == want
}
