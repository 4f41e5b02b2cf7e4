package seal

import (
	"encoding/binary"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// A Type is a kind of sealed frame.
type Type uint8

// The types.
const (
	TypeWhole    Type = frametype.Sealed         // an inner frame
	TypeHead     Type = frametype.SealedHead     // the first fragment of an inner frame that is too long
	TypeTail     Type = frametype.SealedTail     // its second fragment, under the next counter
	TypeGreeting Type = frametype.SealedGreeting // challenges, and answers to them
)

// The header's offsets. All of it is authenticated, and the nonce is what lies from atFrom on.
const (
	atType    = 3
	atKey     = 4
	atLength  = 6
	atTo      = 8
	atFrom    = 14
	atEpoch   = 20
	atClock   = 30
	atCounter = 34

	headerSize = 38

	// Overhead is the bytes that sealing adds to a frame.
	Overhead = headerSize + chacha20poly1305.Overhead

	maxBody = proto.MaxFrame - Overhead

	// clockUnit is the unit of a header's clock.
	clockUnit = time.Millisecond
)

var be = binary.BigEndian

// A Header is the part of a sealed frame that anyone can read. Nothing in it is to be believed
// until the frame has been opened.
type Header struct {
	Type     Type
	Key      KeyID
	Length   int      // of the body, without the tag
	To, From proto.ID // To may be Broadcast
	Run      [10]byte // the sender's epoch: random, and new whenever it restarts its clock and its counter
	Clock    time.Duration
	Counter  uint32
}

// A sender is one node in one epoch.
type sender struct {
	id    proto.ID
	epoch [10]byte
}

func (h *Header) sender() sender { return sender{h.From, h.Run} }

// Parse reads the header of a frame. Its error is a proto.Reason, which is Unsealed for a frame of another kind.
func (h *Header) Parse(frame []byte) error {
	switch {
	case len(frame) <= atType:
		return proto.Short
	case string(frame[:atType]) != frametype.Prefix || Type(frame[atType]) < TypeWhole || Type(frame[atType]) > TypeGreeting:
		return Unsealed
	case len(frame) < Overhead:
		return proto.Short
	}
	*h = Header{
		Type:    Type(frame[atType]),
		Key:     KeyID(be.Uint16(frame[atKey:])),
		Length:  int(be.Uint16(frame[atLength:])),
		To:      routed.ReadID(frame[atTo:]),
		From:    routed.ReadID(frame[atFrom:]),
		Run:     [10]byte(frame[atEpoch:]),
		Clock:   time.Duration(be.Uint32(frame[atClock:])) * clockUnit,
		Counter: be.Uint32(frame[atCounter:]),
	}
	switch {
	case h.Length > maxBody:
		return proto.Oversized
	case len(frame) < Overhead+h.Length: // bytes after the tag are the link's padding
		return proto.Short
	case !h.From.IsNode():
		return proto.BadField
	}
	return nil
}

func (h *Header) append(b []byte) []byte {
	b = append(append(b, frametype.Prefix...), byte(h.Type))
	b = be.AppendUint16(be.AppendUint16(b, uint16(h.Key)), uint16(h.Length))
	b = append(routed.AppendID(routed.AppendID(b, h.To), h.From), h.Run[:]...)
	return be.AppendUint32(be.AppendUint32(b, uint32(h.Clock/clockUnit)), h.Counter)
}

// seal writes a frame with the header h into buffer.
func (k *readyKey) seal(buffer *[proto.MaxFrame]byte, h *Header, body []byte) []byte {
	h.Key, h.Length = k.id, len(body)
	header := h.append(buffer[:0])
	return buffer[:headerSize+len(k.aead.Seal(buffer[headerSize:headerSize], header[atFrom:], body, header))]
}

// open writes the body of a frame whose header is h into buffer. Its error is a proto.Reason.
func open(keys []readyKey, buffer *[proto.MaxFrame]byte, h *Header, frame []byte) ([]byte, error) {
	var why error = WrongKey
	for _, k := range keys {
		if k.id != h.Key {
			continue
		}
		body, err := k.aead.Open(buffer[:0], frame[atFrom:headerSize], frame[headerSize:Overhead+h.Length], frame[:headerSize])
		if err == nil {
			return body, nil
		}
		why = Forged
	}
	return nil, why
}
