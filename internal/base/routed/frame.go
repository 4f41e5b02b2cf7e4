// Package routed has the frames that the protocols without positions share: an envelope for any
// message, and the data packet that travels in one.
//
// Parsing fails with a proto.Reason, and does not copy the body. Nothing here allocates.
package routed

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto"
)

// A Type is a kind of frame. Package frametype lists them.
type Type uint8

// TypeData is a frame whose body is a Data.
const TypeData Type = frametype.RoutedData

const (
	// HeaderSize is what precedes the body: magic (2), version, type, the body's length (2), and
	// the IDs of the next hop and the sender (6 each). A CRC-32 of both follows the body.
	HeaderSize = 18

	crcSize = 4

	// minFrame is the least that the kernel's filter passes. Zeros follow a shorter frame.
	minFrame = 52
)

var be = binary.BigEndian

// A Frame is a message for one neighbour, or for all.
type Frame struct {
	Type     Type
	To, From proto.ID
	Body     []byte
}

// Parse checks and reads a frame. It ignores what follows the CRC, which is padding.
func Parse(b []byte) (Frame, error) {
	switch {
	case len(b) < HeaderSize+crcSize:
		return Frame{}, proto.Short
	case len(b) > proto.MaxFrame:
		return Frame{}, proto.Oversized
	case be.Uint16(b) != frametype.Magic:
		return Frame{}, proto.BadMagic
	case b[2] != frametype.Version:
		return Frame{}, proto.BadVersion
	case Type(b[3]) < TypeData:
		return Frame{}, proto.BadType
	}
	end := HeaderSize + int(be.Uint16(b[4:]))
	f := Frame{Type: Type(b[3]), To: ReadID(b[6:]), From: ReadID(b[12:])}
	switch {
	case len(b) < end+crcSize:
		return Frame{}, proto.Short
	case crc32.ChecksumIEEE(b[:end]) != be.Uint32(b[end:]):
		return Frame{}, proto.BadCRC
	case f.To == 0 || !f.From.IsNode():
		return Frame{}, proto.BadField
	}
	f.Body = b[HeaderSize:end:end]
	return f, nil
}

// Accept is Parse for the node self, which has no use for its own frames or for another node's.
func Accept(b []byte, self proto.ID) (Frame, error) {
	f, err := Parse(b)
	switch {
	case err != nil:
		return f, err
	case f.From == self:
		return f, proto.OwnFrame
	case f.To != self && f.To != proto.Broadcast:
		return f, proto.NotForUs
	}
	return f, nil
}

// ReasonOf converts a parser's error, which is always a proto.Reason.
func ReasonOf(err error) proto.Reason {
	reason, _ := err.(proto.Reason) //nolint:errorlint // never wrapped, and errors.As allocates
	return reason
}

// Begin starts a frame in buffer's storage. Append the body to what it returns, and call End.
func Begin(buffer []byte, t Type, to, from proto.ID) []byte {
	return AppendID(AppendID(append(append(buffer[:0], frametype.Prefix...), byte(t), 0, 0), to), from)
}

// End closes a frame that Begin started.
func End(b []byte) []byte {
	be.PutUint16(b[4:], uint16(len(b)-HeaderSize))
	b = be.AppendUint32(b, crc32.ChecksumIEEE(b))
	return append(b, make([]byte, max(0, minFrame-len(b)))...)
}

// IDSize is the size of an ID in these frames.
const IDSize = 6

// ReadID reads the ID that b begins with.
func ReadID(b []byte) proto.ID { return proto.IDFromMAC([IDSize]byte(b)) }

// AppendID adds an ID to b.
func AppendID(b []byte, id proto.ID) []byte {
	mac := id.MAC()
	return append(b, mac[:]...)
}
