package krp

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
	"github.com/kimononet/kimono/proto/internal/option"
)

// The frames that KRP adds to AODV's. All are broadcasts, and all but the first are for the backbone.
const (
	typeBeacon routed.Type = frametype.KRPBeacon
	typePost   routed.Type = frametype.KRPPost // a list of postings
	typePage   routed.Type = frametype.KRPPage // a subject that every gateway is to seek
	typeName   routed.Type = frametype.KRPName // a subject that has been found by its IP address
)

// allGateways is the paper's ALL_GWS. It is a group address, which no radio has.
const allGateways = proto.Broadcast - 1

var be = binary.BigEndian

// A beacon is a gateway's periodic offer of a route (§IV-D).
type beacon struct {
	gateway   proto.ID
	seq       ondemand.Seq
	hops, ttl uint8 // the links behind its sender, and those that it may cross from there
	interval  time.Duration
}

const beaconSize = routed.IDSize + 10

func (m *beacon) append(b []byte) []byte {
	b = be.AppendUint32(routed.AppendID(b, m.gateway), uint32(m.seq))
	return be.AppendUint32(append(b, m.hops, m.ttl), uint32(m.interval.Milliseconds()))
}

func parseBeacon(b []byte) (beacon, error) {
	if len(b) < beaconSize {
		return beacon{}, proto.Short
	}
	m := beacon{routed.ReadID(b), ondemand.Seq(be.Uint32(b[6:])), b[10], b[11], time.Duration(be.Uint32(b[12:])) * time.Millisecond}
	if !m.gateway.IsNode() || m.ttl == 0 || int(m.hops)+int(m.ttl) > maxK || m.interval == 0 || m.interval > option.MaxBeacon {
		return beacon{}, proto.BadField
	}
	return m, nil
}

// A posting is what one gateway puts on the board about one node (§IV-A).
type posting struct {
	node proto.ID
	hops uint8 // zero for the gateway itself, or one of the two values below
}

const (
	underRepair = 254 // the gateway has lost the node, and takes its packets while it looks
	withdrawn   = 255

	postingSize = routed.IDSize + 1
	maxPostings = 192 // in a frame, which leaves room for a seal
)

func appendPostings(b []byte, postings []posting) []byte {
	for _, p := range postings {
		b = append(routed.AppendID(b, p.node), p.hops)
	}
	return b
}

func parsePostings(b []byte) ([]posting, error) {
	if len(b) == 0 || len(b)%postingSize != 0 {
		return nil, proto.Short
	}
	postings := make([]posting, 0, len(b)/postingSize)
	for ; len(b) > 0; b = b[postingSize:] {
		p := posting{routed.ReadID(b), b[routed.IDSize]}
		if !p.node.IsNode() || p.hops > maxK && p.hops < underRepair {
			return nil, proto.BadField
		}
		postings = append(postings, p)
	}
	return postings, nil
}

// A subject is a node by its ID, by an IP address, or by both.
type subject struct {
	proto.Address
	claim uint8 // as in a reply
}

func (s subject) append(b []byte) []byte {
	return append(append(routed.AppendID(b, s.ID), s.claim), s.IP.AsSlice()...)
}

func parseSubject(b []byte) (s subject, err error) {
	if len(b) <= routed.IDSize {
		return s, proto.Short
	}
	address := b[routed.IDSize+1:]
	s.ID, s.claim = routed.ReadID(b), b[routed.IDSize]
	s.IP, _ = netip.AddrFromSlice(address)
	if s.ID == proto.Broadcast || !s.IP.IsValid() && (len(address) > 0 || s.ID == 0) {
		return subject{}, proto.BadField
	}
	return s, nil
}

// An extra is KRP's extension of a request or a reply: a byte of flags, and a list of nodes.
type extra struct {
	flags uint8
	nodes []ondemand.Unreachable // the destinations of a repair, or the one answer to a referral
}

const (
	byGateway = 1 << iota // a gateway made the message, so the route that it leaves leads to one
	referral              // the request asks its destination, a gateway, whose address its name is

	listedSize = routed.IDSize + 4
	maxListed  = (ondemand.MaxExtra - 1) / listedSize
)

func (e extra) append(b []byte) []byte {
	if e.flags == 0 {
		return b
	}
	b = append(b, e.flags)
	for _, u := range e.nodes {
		b = be.AppendUint32(routed.AppendID(b, u.ID), uint32(u.Seq))
	}
	return b
}

func parseExtra(b []byte) (e extra, err error) {
	if len(b) == 0 {
		return e, nil
	}
	if e.flags = b[0]; e.flags == 0 || len(b)%listedSize != 1 {
		return extra{}, proto.BadField
	}
	for b = b[1:]; len(b) > 0; b = b[listedSize:] {
		u := ondemand.Unreachable{ID: routed.ReadID(b), Seq: ondemand.Seq(be.Uint32(b[routed.IDSize:]))}
		if !u.ID.IsNode() {
			return extra{}, proto.BadField
		}
		e.nodes = append(e.nodes, u)
	}
	return e, nil
}
