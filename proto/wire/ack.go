package wire

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	ackTo         = commonSize
	ackCount      = ackTo + idSize
	ackHeld       = ackCount + 1
	ackBacklog    = ackHeld + 1
	ackHeaderSize = ackCount + 4
	tokenSize     = 4
)

// MaxTokens is how many frames one Ack can acknowledge.
const MaxTokens = 255

// Ack is a frame of type 2: a hop acknowledgement of one or more data frames.
type Ack struct {
	Source Node
	To     proto.ID
	Tokens []Token // in order of arrival

	// Held is how long ago the last of those frames arrived, and Backlog how long the large frames
	// from To wait on the rest of their path. Both are carried as up to 255 whole milliseconds.
	Held, Backlog time.Duration
}

// A Token names one data frame on one hop. It is made of the frame's two CRCs, so it costs no
// field, and a restart of either end leaves no counter to agree on.
type Token uint32

// TokenOf returns the token of a data frame that has a trailer, and that Parse accepts.
func TokenOf(frame []byte) Token {
	t := trailerOf(frame)
	return Token(be.Uint32(frame[hdrHdrChk:]) ^ be.Uint32(t[len(t)-crcSize:]))
}

// Parse fills a from frame, and reuses the storage of a.Tokens. On an error a is unspecified.
func (a *Ack) Parse(frame []byte) error {
	if err := expect(frame, TypeAck, ackHeaderSize+crcSize); err != nil {
		return err
	}
	count := int(frame[ackCount])
	end := ackHeaderSize + count*tokenSize + crcSize
	switch {
	case end > len(frame):
		return proto.Short
	case !intact(frame[:end]):
		return proto.BadCRC
	}
	a.To, a.Tokens = readID(frame[ackTo:]), a.Tokens[:0]
	a.Held, a.Backlog = time.Duration(frame[ackHeld])*time.Millisecond, time.Duration(frame[ackBacklog])*time.Millisecond
	if !a.To.IsNode() {
		return proto.BadField
	}
	for i := range count {
		a.Tokens = append(a.Tokens, Token(be.Uint32(frame[ackHeaderSize+i*tokenSize:])))
	}
	return a.Source.parse(frame[4:])
}

// Append writes a after b. The caller must keep to MaxTokens.
func (a *Ack) Append(b []byte) []byte {
	start := len(b)
	b = append(appendID(appendCommon(b, TypeAck, &a.Source), a.To), byte(len(a.Tokens)), milliseconds(a.Held), milliseconds(a.Backlog), 0)
	for _, t := range a.Tokens {
		b = be.AppendUint32(b, uint32(t))
	}
	return appendChecksum(b, start)
}

func milliseconds(d time.Duration) byte { return byte(min(d/time.Millisecond, math.MaxUint8)) }
