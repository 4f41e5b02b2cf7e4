package routed

import "github.com/kimononet/kimono/proto"

const (
	// MaxHops is the hop limit that a packet starts with.
	MaxHops = 64

	// The header is the two IDs, the sequence number (4), the two ports (2 each), the hop limit,
	// the flags, and a byte that holds the class above the service.
	dataHeader = 2*IDSize + 11
	maxService = 15
)

// A Data is an application's packet on its way.
type Data struct {
	Source, Destination proto.ID // the destination may be proto.Broadcast
	Sequence            uint32   // with Source, names the packet
	Port, SourcePort    uint16
	HopLimit            uint8 // the links that it may still cross
	Flags               uint8 // each protocol's own
	Class               proto.Class
	Service             proto.Service
	Payload             []byte
}

// NewData makes a Data of what an application gave to Router.Send, or says why it cannot be sent.
// Its destination is zero if p names an IP address.
func NewData(p proto.Packet, source proto.ID, sequence uint32) (Data, error) {
	switch {
	case len(p.Payload) > proto.MaxPayload:
		return Data{}, proto.Oversized
	case p.Service == proto.Routing || p.Service > maxService || p.To.ID > proto.Broadcast || p.To == proto.Address{}:
		return Data{}, proto.BadField
	case p.Class != proto.Communication:
		p.Class = proto.Regular
	}
	return Data{
		Source: source, Destination: p.To.ID, Sequence: sequence, Port: p.Port, SourcePort: p.SourcePort,
		HopLimit: MaxHops, Class: p.Class, Service: p.Service, Payload: p.Payload,
	}, nil
}

// ParseData reads what Data.Append wrote.
func ParseData(b []byte) (Data, error) {
	if len(b) < dataHeader {
		return Data{}, proto.Short
	}
	d := Data{
		Source: ReadID(b), Destination: ReadID(b[6:]), Sequence: be.Uint32(b[12:]),
		Port: be.Uint16(b[16:]), SourcePort: be.Uint16(b[18:]), HopLimit: b[20], Flags: b[21],
		Class: proto.Class(b[22] >> 4), Service: proto.Service(b[22] & maxService), Payload: b[dataHeader:],
	}
	switch {
	case len(d.Payload) > proto.MaxPayload:
		return Data{}, proto.Oversized
	case !d.Source.IsNode(), d.Destination == 0, d.HopLimit >= MaxHops, d.Service == proto.Routing,
		d.Class != proto.Communication && d.Class != proto.Regular:
		return Data{}, proto.BadField
	}
	return d, nil
}

// Append adds d to b.
func (d *Data) Append(b []byte) []byte {
	b = be.AppendUint32(AppendID(AppendID(b, d.Source), d.Destination), d.Sequence)
	b = be.AppendUint16(be.AppendUint16(b, d.Port), d.SourcePort)
	return append(append(b, d.HopLimit, d.Flags, byte(d.Class)<<4|byte(d.Service)), d.Payload...)
}

// Handle names d's packet.
func (d *Data) Handle() proto.Handle {
	return proto.Handle{Source: d.Source, Number: uint64(d.Sequence)}
}

// Drop records the loss of d.
func (d *Data) Drop(why proto.Reason, out *proto.Output) { out.DropPacket(why, d.Handle(), d.Payload) }

// GiveUp records that d has waited in vain for a route.
func (d *Data) GiveUp(why proto.Reason, out *proto.Output) {
	out.GiveUp(why, d.Handle(), d.Service, d.Payload)
}

// Packet is d as an application gets it.
func (d *Data) Packet() proto.Packet {
	return proto.Packet{
		Source: d.Source, Handle: d.Handle(), To: proto.Address{ID: d.Destination}, Class: d.Class, Service: d.Service,
		Port: d.Port, SourcePort: d.SourcePort, Hops: MaxHops - int(d.HopLimit), Payload: d.Payload,
	}
}

// A Sender puts one node's data packets on the link.
type Sender struct {
	Self proto.Hop // what a trace says of the node; Frame fills in the mode

	frame [proto.MaxFrame]byte
	trace [proto.MaxPayload]byte
}

// Frame encodes d for its next hop, which uses up one of its hops and adds this node to a trace.
// It fails with proto.HopLimit. The result is good until the next call.
func (s *Sender) Frame(to proto.ID, d Data) (proto.Frame, error) {
	if d.HopLimit == 0 {
		return proto.Frame{}, proto.HopLimit
	}
	d.HopLimit--
	s.Self.Mode = proto.Routed
	if d.Destination == proto.Broadcast {
		s.Self.Mode = proto.Flood
	}
	if d.Service == proto.Trace {
		d.Payload = proto.AppendHop(append(s.trace[:0], d.Payload...), s.Self)
	}
	frame := End(d.Append(Begin(s.frame[:], TypeData, to, s.Self.ID)))
	return proto.Frame{To: to, Class: d.Class, Bytes: frame, Data: true, Mode: s.Self.Mode, Payload: d.Payload, Handle: d.Handle()}, nil
}
