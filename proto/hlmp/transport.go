package hlmp

import (
	"cmp"
	"net/netip"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// On our links a message travels in a frame. On HLMP's own transport it travels bare, behind its
// length. This file turns one form into the other for the link that speaks that transport.

const (
	// MaxDatagram is the largest message that may go over UDP.
	MaxDatagram = 996

	// MinMessage is the size of the smallest header.
	MinMessage = floodHeader

	// MaxMessage is the largest message that the router takes.
	MaxMessage = unicastHeader + proto.MaxPayload

	frameType routed.Type = frametype.HLMP
)

// Unwrap appends to b the message in a router's frame, and reports whether it is one for TCP.
// Peers connect to the address in a header, so Unwrap puts radio there in the node's own messages.
func Unwrap(b, frame []byte, radio netip.Addr) (_ []byte, overTCP bool, err error) {
	var m message
	f, err := routed.Parse(frame)
	if err = cmp.Or(err, m.parseFrame(f)); err != nil {
		return b, false, err
	}
	if m.sender.node() == f.From {
		m.sender.ip = as4(radio)
	}
	if len(f.Body) > MaxDatagram {
		switch m.meta {
		case multicast:
			m.meta = safeMulticast
		case fastUnicast:
			m.meta = unicast
		}
	}
	return m.append(b), m.meta != multicast && m.meta != fastUnicast, nil
}

// Wrap makes, in buffer's storage, the frame for a message that the node to has got from a neighbour.
func Wrap(buffer, message []byte, to, from proto.ID) []byte {
	return routed.End(append(routed.Begin(buffer, frameType, to, from), message...))
}

// Neighbor returns the sender of a message that nobody has relayed, or else zero.
func Neighbor(b []byte) proto.ID {
	var m message
	if m.parse(b) != nil || m.jumps != 0 {
		return 0
	}
	return m.sender.node()
}

func (m *message) parseFrame(f routed.Frame) error {
	if f.Type != frameType {
		return proto.BadType
	}
	return m.parse(f.Body)
}
