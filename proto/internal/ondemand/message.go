package ondemand

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// TypeMessage is a frame whose body is an IPv4 packet, to UDP port 654, with one message of §5.
const TypeMessage routed.Type = frametype.AODV

// A Kind is a type of message.
type Kind uint8

// The kinds.
const (
	Request  Kind = 1 // RREQ
	Reply    Kind = 2 // RREP, and hello
	Error    Kind = 3 // RERR
	ReplyAck Kind = 4 // RREP-ACK
)

// The flags, each of one kind of message.
const (
	Gratuitous      = 0x20 // Request: G
	DestinationOnly = 0x10 // Request: D
	UnknownSeq      = 0x08 // Request: U
	AckRequired     = 0x40 // Reply: A
	NoDelete        = 0x80 // Error: N
)

// A Seq is a destination's sequence number. It rolls over.
type Seq uint32

// After reports whether s is fresher than t (§6.1).
func (s Seq) After(t Seq) bool { return int32(s-t) > 0 }

// A Message is any of the four. An address field on the wire has the low 32 bits of an ID.
type Message struct {
	Kind  Kind
	Flags uint8
	TTL   uint8 // of the IP header
	Hops  uint8

	Destination, Originator       proto.ID // a Request for a Name may have no destination
	DestinationSeq, OriginatorSeq Seq
	RequestID                     uint32
	Lifetime                      time.Duration // of a Reply
	Lost                          []Unreachable // of an Error: 1 to maxLost

	Name  netip.Addr // the IP address that a Request seeks, or that a Reply's destination answers for
	Claim uint8      // of a Reply with a Name: ownAddress, or the length of a gateway's prefix
	Extra []byte     // for a protocol built on this one: up to MaxExtra bytes
}

// An Unreachable is one entry of an Error. Its Seq is zero if the sender knows none.
type Unreachable struct {
	ID  proto.ID
	Seq Seq
}

// Our extensions (§9). Their numbers say that they may not be skipped.
const (
	extHighBits = 128 // the top 16 bits of the ID in each address field, in order
	extName     = 129 // the claim, then 4 or 16 bytes of address
	extExtra    = 130

	// MaxExtra is the most that an extension holds.
	MaxExtra = 255
	maxLost  = 100
)

const (
	ipHeader, udpHeader = 20, 8
	protocolUDP, port   = 17, 654

	requestSize, replySize, errorSize, ackSize = 24, 20, 4, 2
	unreachableSize                            = 8
)

var be = binary.BigEndian

// Append adds m to b, with its IP and UDP headers.
func (m *Message) Append(b []byte, to, from proto.ID) []byte {
	start := len(b)
	b = append(b, 0x45, 0, 0, 0, 0, 0, 0x40, 0, m.TTL, protocolUDP, 0, 0) // no options, don't fragment
	b = appendWords(b, uint32(from), uint32(to), port<<16|port, 0)        // the frame's CRC stands in for UDP's checksum
	b = m.appendExtensions(m.appendFields(b))

	packet := b[start:]
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[ipHeader+4:], uint16(len(packet)-ipHeader))
	be.PutUint16(packet[10:], ipChecksum(packet[:ipHeader]))
	return b
}

func (m *Message) appendFields(b []byte) []byte {
	b = append(b, byte(m.Kind), m.Flags)
	switch m.Kind {
	case Request:
		return appendWords(append(b, 0, m.Hops),
			m.RequestID, uint32(m.Destination), uint32(m.DestinationSeq), uint32(m.Originator), uint32(m.OriginatorSeq))
	case Reply:
		return appendWords(append(b, 0, m.Hops),
			uint32(m.Destination), uint32(m.DestinationSeq), uint32(m.Originator), uint32(m.Lifetime.Milliseconds()))
	case Error:
		b = append(b, 0, byte(len(m.Lost)))
		for _, u := range m.Lost {
			b = appendWords(b, uint32(u.ID), uint32(u.Seq))
		}
	}
	return b
}

func (m *Message) appendExtensions(b []byte) []byte {
	switch m.Kind {
	case Request, Reply:
		b = be.AppendUint16(be.AppendUint16(append(b, extHighBits, 4), uint16(m.Destination>>32)), uint16(m.Originator>>32))
	case Error:
		b = append(b, extHighBits, byte(2*len(m.Lost)))
		for _, u := range m.Lost {
			b = be.AppendUint16(b, uint16(u.ID>>32))
		}
	}
	if size := m.Name.BitLen() / 8; size > 0 {
		address := m.Name.As16()
		b = append(append(b, extName, byte(1+size), m.Claim), address[16-size:]...)
	}
	if len(m.Extra) > 0 {
		b = append(append(b, extExtra, byte(len(m.Extra))), m.Extra...)
	}
	return b
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, w := range words {
		b = be.AppendUint32(b, w)
	}
	return b
}

func ipChecksum(header []byte) uint16 {
	var sum uint32
	for i := 0; i < len(header); i += 2 {
		sum += uint32(be.Uint16(header[i:]))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

// Parse reads what Append wrote. It uses the storage of m.Lost again, and leaves m.Extra in packet.
func (m *Message) Parse(packet []byte) error {
	if len(packet) < ipHeader+udpHeader+ackSize {
		return proto.Short
	}
	udp := packet[ipHeader:]
	if packet[0] != 0x45 || int(be.Uint16(packet[2:])) != len(packet) || packet[8] == 0 || packet[9] != protocolUDP ||
		be.Uint16(udp[2:]) != port || int(be.Uint16(udp[4:])) != len(udp) {
		return proto.BadField
	}
	b := udp[udpHeader:]
	*m = Message{Kind: Kind(b[0]), Flags: b[1], TTL: packet[8], Lost: m.Lost[:0]}
	size, err := m.parseFields(b)
	if err != nil {
		return err
	}
	for b = b[size:]; len(b) > 0; b = b[2+int(b[1]):] {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return proto.Short
		}
		if !m.parseExtension(b[0], b[2:2+int(b[1])]) {
			return proto.BadField
		}
	}
	if !m.valid() {
		return proto.BadField
	}
	return nil
}

func (m *Message) parseFields(b []byte) (size int, err error) {
	word := func(at int) uint32 { return be.Uint32(b[at:]) }
	switch {
	case m.Kind < Request || m.Kind > ReplyAck:
		return 0, proto.BadType
	case m.Kind == Request && len(b) >= requestSize:
		m.Hops, m.RequestID = b[3], word(4)
		m.Destination, m.DestinationSeq = proto.ID(word(8)), Seq(word(12))
		m.Originator, m.OriginatorSeq = proto.ID(word(16)), Seq(word(20))
		return requestSize, nil
	case m.Kind == Reply && len(b) >= replySize:
		m.Hops, m.Destination, m.DestinationSeq = b[3], proto.ID(word(4)), Seq(word(8))
		m.Originator, m.Lifetime = proto.ID(word(12)), time.Duration(word(16))*time.Millisecond
		return replySize, nil
	case m.Kind == Error && len(b) >= errorSize && len(b) >= errorSize+int(b[3])*unreachableSize:
		for size = errorSize; len(m.Lost) < int(b[3]); size += unreachableSize {
			m.Lost = append(m.Lost, Unreachable{proto.ID(word(size)), Seq(word(size + 4))})
		}
		return size, nil
	case m.Kind == ReplyAck:
		return ackSize, nil
	}
	return 0, proto.Short
}

func (m *Message) parseExtension(kind byte, b []byte) (ok bool) {
	high := func(i int) proto.ID { return proto.ID(be.Uint16(b[2*i:])) << 32 }
	switch {
	case kind == extHighBits && m.Kind == Error && len(b) == 2*len(m.Lost):
		for i := range m.Lost {
			m.Lost[i].ID |= high(i)
		}
	case kind == extHighBits && m.Kind <= Reply && len(b) == 4:
		m.Destination |= high(0)
		m.Originator |= high(1)
	case kind == extName && len(b) > 0:
		m.Claim = b[0]
		m.Name, ok = netip.AddrFromSlice(b[1:])
		return ok
	case kind == extExtra && len(b) > 0:
		m.Extra = b
	default:
		return kind < extHighBits
	}
	return true
}

// valid reports whether the fields are within their bounds.
func (m *Message) valid() bool {
	switch m.Kind {
	case Request, Reply:
		byName := m.Kind == Request && m.Destination == 0 && m.Name.IsValid()
		return m.Hops < routed.MaxHops && m.Originator.IsNode() && (m.Destination.IsNode() || byName)
	case Error:
		for _, u := range m.Lost {
			if !u.ID.IsNode() {
				return false
			}
		}
		return len(m.Lost) > 0 && len(m.Lost) <= maxLost
	}
	return true
}
