package hlmp

import (
	"encoding/binary"
	"net/netip"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
)

// A metaType says how a message travels (§III.C).
type metaType uint32

const (
	multicast     metaType = 1
	unicast       metaType = 2
	safeMulticast metaType = 3 // a flood over TCP
	safeUnicast   metaType = 4
	fastUnicast   metaType = 5 // over UDP
)

func (t metaType) floods() bool { return t == multicast || t == safeMulticast }

const (
	// Where the fields of a header begin. Only the unicast kinds have a target.
	kindAt, protocolAt, senderAt, idAt, jumpsAt, targetAt = 4, 8, 12, 32, 48, 52

	uuidSize, endSize          = 16, 20
	floodHeader, unicastHeader = targetAt, targetAt + endSize

	// HLMP's own sub-protocol, and its kinds of message. The Java library keeps all kinds below firstKind.
	ownProtocol        = 1
	kindAlive, kindAck = 1, 2
	firstKind          = 100

	// The low half of an application's kind is its source port. What else a Packet has lies above, with a mark.
	serviceShift = 16
	serviceMask  = 15 << serviceShift
	urgentBit    = 1 << 20
	markBit      = 1 << 24

	maxPort = 1<<16 - 1
)

var le = binary.LittleEndian

// A uuid names a user or a message. A user's last six bytes are its proto.ID.
type uuid [uuidSize]byte

// ownMark begins the uuid of each of our nodes. Other implementations draw all of it at random.
const ownMark = "KimonoNet\x00"

func uuidOf(id proto.ID) (u uuid) {
	copy(u[:], ownMark)
	*(*[routed.IDSize]byte)(u[len(ownMark):]) = id.MAC()
	return u
}

func (u *uuid) node() proto.ID { return routed.ReadID(u[len(ownMark):]) }
func (u *uuid) isOurs() bool   { return string(u[:len(ownMark)]) == ownMark }

// An end is the sender or the target of a message.
type end struct {
	uuid
	ip [4]byte // zero if it has none
}

func readEnd(b []byte) end { return end{uuid(b), [4]byte(b[uuidSize:])} }

func (e *end) append(b []byte) []byte { return append(append(b, e.uuid[:]...), e.ip[:]...) }

func (e *end) addr() netip.Addr { return netip.AddrFrom4(e.ip) }

// A message is the paper's Communication Message. Parsing does not copy its body.
type message struct {
	meta           metaType
	kind, protocol uint32
	sender, target end
	id             uuid
	jumps          uint32 // the links that it has crossed
	body           []byte
}

func (m *message) parse(b []byte) error {
	if len(b) < floodHeader {
		return proto.Short
	}
	*m = message{
		meta: metaType(le.Uint32(b)), kind: le.Uint32(b[kindAt:]), protocol: le.Uint32(b[protocolAt:]),
		sender: readEnd(b[senderAt:]), id: uuid(b[idAt:]), jumps: le.Uint32(b[jumpsAt:]), body: b[floodHeader:],
	}
	switch {
	case m.meta < multicast || m.meta > fastUnicast:
		return proto.BadType
	case m.meta.floods():
	case len(b) < unicastHeader:
		return proto.Short
	default:
		m.target, m.body = readEnd(b[targetAt:]), b[unicastHeader:]
	}
	return m.check()
}

func (m *message) check() error {
	switch {
	case len(m.body) > proto.MaxPayload:
		return proto.Oversized
	case !m.sender.node().IsNode(), !m.meta.floods() && !m.target.node().IsNode(), m.jumps >= routed.MaxHops:
		return proto.BadField
	case m.isData():
		if above := m.kind &^ maxPort; m.protocol > maxPort || above != 0 && above&^(serviceMask|urgentBit) != markBit || m.service() == proto.Routing {
			return proto.BadField
		}
	case m.protocol != ownProtocol, m.kind == kindAlive && !m.meta.floods(), m.kind == kindAck && m.meta != unicast,
		m.kind != kindAlive && m.kind != kindAck:
		return proto.BadType
	case m.kind == kindAck && len(m.body) != uuidSize:
		return proto.BadField
	}
	return nil
}

func (m *message) append(b []byte) []byte {
	b = le.AppendUint32(le.AppendUint32(le.AppendUint32(b, uint32(m.meta)), m.kind), m.protocol)
	b = le.AppendUint32(append(m.sender.append(b), m.id[:]...), m.jumps)
	if !m.meta.floods() {
		b = m.target.append(b)
	}
	return append(b, m.body...)
}

// isData reports whether an application sent m.
func (m *message) isData() bool { return m.kind >= firstKind }

func (m *message) service() proto.Service { return proto.Service(m.kind & serviceMask >> serviceShift) }

func (m *message) class() proto.Class {
	switch {
	case !m.isData():
		return proto.Control
	case m.kind&urgentBit != 0:
		return proto.Communication
	}
	return proto.Regular
}

// payload is m's body if an application sent it.
func (m *message) payload() []byte {
	if !m.isData() {
		return nil
	}
	return m.body
}

// handle is m's handle if an application sent it.
func (m *message) handle() proto.Handle {
	if !m.isData() {
		return proto.Handle{}
	}
	return proto.Handle{Source: m.sender.node(), Number: le.Uint64(m.id[:])}
}

// kindOf is the bare source port where it can be, so that a program can speak the Java library's sub-protocols.
func kindOf(d *routed.Data) uint32 {
	kind := uint32(d.SourcePort) | uint32(d.Service)<<serviceShift
	if d.Class == proto.Communication {
		kind |= urgentBit
	}
	if kind < firstKind || kind > maxPort {
		kind |= markBit
	}
	return kind
}

// packet is m as it is delivered to an application on the node to.
func (m *message) packet(to proto.ID) proto.Packet {
	return proto.Packet{
		Source: m.sender.node(), Handle: m.handle(), To: proto.Address{ID: to}, Class: m.class(), Service: m.service(),
		Port: uint16(m.protocol), SourcePort: uint16(m.kind), Hops: int(m.jumps), Payload: m.body,
	}
}
