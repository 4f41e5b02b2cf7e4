// Package compact reads and writes the short forms of a data frame and of a hop acknowledgement. They
// have no CRC and name no next hop, so they travel only inside a seal, which provides both.
// A compact frame is an acknowledgement, a packet, or the one followed by the other.
// docs/reference/wire.md has the layouts. Nothing here allocates.
package compact

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// A frame's first byte says what it is. That of a full frame begins with the bits 10.
const (
	ackMark            = 0x01
	dataMark, flagBits = 0b01 << 6, 1<<6 - 1
)

var be = binary.BigEndian

// IsAck reports whether a frame begins with a compact acknowledgement.
func IsAck(frame []byte) bool { return len(frame) > 0 && frame[0] == ackMark }

// IsData reports whether a frame is a compact packet.
func IsData(frame []byte) bool { return len(frame) > 0 && frame[0]&^flagBits == dataMark }

// The offsets of an acknowledgement.
const atHeld, atBacklog, atCount, atTokens = 1, 2, 3, 4

// AppendAck writes a, without its two IDs and its position, after b. Each token is written as its
// difference from the one before, which for compact packets is mostly one byte.
func AppendAck(b []byte, a *wire.Ack) []byte {
	b = append(b, ackMark, milliseconds(a.Held), milliseconds(a.Backlog), byte(len(a.Tokens)))
	var last wire.Token
	for _, t := range a.Tokens {
		b, last = binary.AppendVarint(b, int64(int32(t-last))), t
	}
	return b
}

func milliseconds(d time.Duration) byte { return byte(min(d/time.Millisecond, math.MaxUint8)) }

// ParseAck fills in a's times and tokens from a frame for which IsAck holds, and returns the rest of the frame.
func ParseAck(a *wire.Ack, frame []byte) (rest []byte, err error) {
	if len(frame) < atTokens {
		return nil, proto.Short
	}
	*a = wire.Ack{Held: time.Duration(frame[atHeld]) * time.Millisecond, Backlog: time.Duration(frame[atBacklog]) * time.Millisecond, Tokens: a.Tokens[:0]}
	var last wire.Token
	rest = frame[atTokens:]
	for range frame[atCount] {
		step, size := binary.Varint(rest)
		if size <= 0 {
			return nil, proto.Short
		}
		last, rest = last+wire.Token(step), rest[size:]
		a.Tokens = append(a.Tokens, last)
	}
	return rest, nil
}
