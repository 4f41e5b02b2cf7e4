package l2

import (
	"net/netip"
	"slices"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
)

// claimProtocol is the IP protocol of a claim, one of the two that RFC 3692 leaves to experiments.
// A claim is a bare IP header with no hops to live, so it passes for no application's packet.
const claimProtocol = 253

// Claim tells the whole mesh that the Config's Addresses are this node's. A claim is an IP packet,
// so every protocol carries it, and one that learns owners from its traffic learns from this too.
func (e *Engine) Claim() {
	e.post(func() {
		for _, a := range e.config.Addresses {
			e.send(proto.Packet{To: proto.Address{ID: proto.Broadcast}, Service: proto.IP, Payload: claimPacket(a)})
		}
	})
}

func claimPacket(a netip.Addr) []byte {
	if a.Is4() {
		return slices.Concat([]byte{0x45, 3: ipheader.Length4, 9: claimProtocol, 11: 0}, a.AsSlice(), []byte{255, 255, 255, 255})
	}
	return slices.Concat([]byte{0x60, 6: claimProtocol, 7: 0}, a.AsSlice(), netip.IPv6LinkLocalAllNodes().AsSlice())
}

// takeClaim tells the host of an IP packet that is a claim, or that has one of this node's addresses
// for its source. It reports whether the packet was a claim, which goes no further.
func (e *Engine) takeClaim(p *proto.Packet) (claim bool) {
	source, _ := ipheader.Addresses(p.Payload)
	switch b := p.Payload; {
	case source.Is4():
		claim = b[9] == claimProtocol && b[8] == 0
	case source.Is6():
		claim = b[6] == claimProtocol && b[7] == 0
	}
	if e.config.Claimed != nil && p.Source != e.config.ID && (claim || slices.Contains(e.config.Addresses, source)) {
		e.config.Claimed(p.Source, source)
	}
	return claim
}
