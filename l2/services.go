package l2

import (
	"bytes"
	crand "crypto/rand"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/reliable"
)

// services is all that a node does with packets besides carrying IP: ports, echoes, reliable
// messages, address claims and the survey.
type services struct {
	*loop
	config *Config
	send   func(proto.Packet) (proto.Handle, error)

	listeners map[uint16]*Listener
	waiters   []*waiter
	echoPort  uint16
	receipts  uint64 // how many have been given out
	reliable  *reliable.Endpoint
	transfers reliable.Output
}

func newServices(l *loop, c *Config, send func(proto.Packet) (proto.Handle, error)) *services {
	var seed [32]byte
	crand.Read(seed[:]) //nolint:errcheck // it never fails
	random := rand.New(rand.NewChaCha8(seed))
	s := &services{
		loop: l, config: c, send: send,
		listeners: map[uint16]*Listener{}, echoPort: uint16(random.Uint32()),
	}
	s.reliable = reliable.New(random, func(port uint16) bool { return s.listeners[port] != nil })
	return s
}

// deliver takes a packet that the router has brought to this node, and reports whether it is for the IP device.
func (s *services) deliver(p *proto.Packet) (isIP bool) {
	switch p.Service {
	case proto.IP:
		return !s.takeClaim(p)
	case proto.Message:
		if p.Source == s.config.ID {
			s.departed(p.Handle, p.Payload)
		}
		p.Payload = bytes.Clone(p.Payload)
		_ = s.hand(*p, 0) // its sender expects no answer
	case proto.Echo, proto.Trace:
		s.answer(p)
	case proto.Reply:
		p.Payload = bytes.Clone(p.Payload)
		if !s.wake(outcome{reply: *p}, func(w *waiter) bool { return isEcho(w.packet.Service) && w.packet.SourcePort == p.Port }) {
			s.drops[noListener]++
		}
	case proto.Reliable:
		s.reliable.Receive(s.now, *p, &s.transfers)
	case proto.Survey:
		if p.Payload = bytes.Clone(p.Payload); s.config.Survey == nil {
			s.drops[noListener]++
		} else if !s.config.Survey(*p) {
			s.drops[slowListener]++
		}
	default:
		s.drops[badService]++
	}
	return false
}

func isEcho(s proto.Service) bool { return s == proto.Echo || s == proto.Trace }

// answer replies to an Echo or a Trace, but not to one that would have the whole mesh reply.
func (s *services) answer(p *proto.Packet) {
	if p.To.ID == proto.Broadcast {
		s.drops[badService]++
		return
	}
	payload := p.Payload
	if p.Service == proto.Trace {
		state := s.config.Router.State(s.now)
		payload = proto.AppendHop(payload, proto.Hop{ID: s.config.ID, Located: state.FixState != proto.FixNone, Position: state.Fix.Position})
	}
	s.counters.PacketsDelivered++
	s.post(proto.Packet{
		To: proto.Address{ID: p.Source}, Class: p.Class, Service: proto.Reply,
		Port: p.SourcePort, SourcePort: p.Port, Payload: payload,
	})
}

// post sends a packet that nobody waits for. A refusal has been counted.
func (s *services) post(p proto.Packet) { _, _ = s.send(p) }

// tick serves the timers of reliable messages, if they were due by then.
func (s *services) tick(due proto.Time) {
	if s.reliable.Deadline() <= due {
		s.reliable.Tick(s.now, &s.transfers)
	}
}

// dispatch acts on what the reliable endpoint has asked for.
func (s *services) dispatch() {
	t := &s.transfers
	for _, m := range t.Messages { // first, since a refusal is one more packet
		if err := s.hand(m.Packet, m.Ticket); err != nil {
			s.reliable.Settle(m.Ticket, err, t)
		}
	}
	for _, p := range t.Packets {
		s.post(p)
	}
	for _, r := range t.Results {
		s.wake(outcome{err: r.Err}, func(w *waiter) bool { return w.ticket == r.Ticket })
	}
	for _, why := range t.Drops {
		s.drops[why]++
	}
	*t = reliable.Output{}
}

// claimProtocol is the IP protocol of a claim, one of the two that RFC 3692 leaves to experiments.
// A claim is an IP header with no hops to live, so it passes for no application's packet, and perhaps a note.
const claimProtocol = 253

func (s *services) claim(addresses []netip.Addr, note []byte) {
	for _, a := range addresses {
		s.post(proto.Packet{To: proto.Address{ID: proto.Broadcast}, Service: proto.IP, Payload: claimPacket(a, note)})
	}
}

func claimPacket(a netip.Addr, note []byte) []byte {
	if a.Is4() {
		size := ipheader.Length4 + len(note)
		return slices.Concat([]byte{0x45, 2: byte(size >> 8), 3: byte(size), 9: claimProtocol, 11: 0}, a.AsSlice(), []byte{255, 255, 255, 255}, note)
	}
	head := []byte{0x60, 4: byte(len(note) >> 8), 5: byte(len(note)), 6: claimProtocol, 7: 0}
	return slices.Concat(head, a.AsSlice(), netip.IPv6LinkLocalAllNodes().AsSlice(), note)
}

// takeClaim tells the host of an IP packet that is a claim, or that has one of this node's addresses
// for its source. It reports whether the packet was a claim, which goes no further.
func (s *services) takeClaim(p *proto.Packet) (claim bool) {
	source, _ := ipheader.Addresses(p.Payload)
	var note []byte
	switch b := p.Payload; {
	case source.Is4():
		claim, note = b[9] == claimProtocol && b[8] == 0, b[ipheader.Length4:]
	case source.Is6():
		claim, note = b[6] == claimProtocol && b[7] == 0, b[ipheader.Length6:]
	}
	if c := s.config; claim && len(note) > 0 && c.Noted != nil && p.Source != c.ID && !c.Noted(p.Source, source, note) {
		s.drops[badNote]++
	}
	if c := s.config; c.Claimed != nil && p.Source != c.ID && (claim || slices.Contains(c.Addresses, source)) {
		c.Claimed(p.Source, source)
	}
	return claim
}
