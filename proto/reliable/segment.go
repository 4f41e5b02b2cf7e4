package reliable

import (
	"encoding/binary"

	"github.com/kimononet/kimono/proto"
)

// A segment is the payload of one packet: kind (1), id (8), token (8), number (4), then the body.
type segment struct {
	kind   kind
	id     uint64 // the sender's name for the message
	token  uint64 // the receiver's; zero until it has accepted
	number uint32
	body   []byte
}

type kind uint8

const (
	offer   kind = 1 // number is the message's size
	piece   kind = 2 // number is the piece's index, and body its bytes
	cancel  kind = 3 // the sender knows nothing of this token, or no longer cares
	ack     kind = 4 // number is the first piece missing; body has a bit for it and each of the next 63
	verdict kind = 5 // number is an outcome
)

// An outcome is how a message ended at its destination.
type outcome uint32

const (
	taken      outcome = 1
	noListener outcome = 2
	notTaken   outcome = 3
	unknown    outcome = 4 // the receiver does not know the token
)

const (
	headerSize = 21
	pieceSize  = proto.MaxPayload - headerSize
	ackSpan    = 64 // the pieces that an ack's bits cover
)

// pieces is the number of pieces in a message of that size. An empty message has one.
func pieces(size int) int { return max(1, (size+pieceSize-1)/pieceSize) }

// pieceOf is the bytes of message that piece i holds.
func pieceOf(message []byte, i int) []byte {
	return message[i*pieceSize : min((i+1)*pieceSize, len(message))]
}

func (s segment) encode() []byte {
	b := append(make([]byte, 0, headerSize+len(s.body)), byte(s.kind))
	b = binary.BigEndian.AppendUint64(b, s.id)
	b = binary.BigEndian.AppendUint64(b, s.token)
	b = binary.BigEndian.AppendUint32(b, s.number)
	return append(b, s.body...)
}

func parse(b []byte) (s segment, ok bool) {
	if len(b) < headerSize {
		return s, false
	}
	s = segment{kind(b[0]), binary.BigEndian.Uint64(b[1:]), binary.BigEndian.Uint64(b[9:]), binary.BigEndian.Uint32(b[17:]), b[headerSize:]}
	switch s.kind {
	case offer, piece:
		return s, s.number <= MaxMessage
	case ack:
		return s, s.token != 0 && s.number <= MaxMessage && len(s.body) >= ackSpan/8
	case verdict:
		return s, outcome(s.number) >= taken && outcome(s.number) <= unknown
	}
	return s, s.kind == cancel
}

// reply sends s back to where p came from.
func (out *Output) reply(p proto.Packet, s segment) {
	out.Packets = append(out.Packets, proto.Packet{
		To: proto.Address{ID: p.Source}, Class: p.Class, Service: proto.Reliable,
		Port: p.SourcePort, SourcePort: p.Port, Payload: s.encode(),
	})
}
