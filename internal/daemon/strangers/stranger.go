// Package strangers finds the neighbours that a node hears and cannot talk to, and says why.
// Nothing that it learns is authentic: anyone in radio range can make a stranger's frames.
package strangers

import (
	"fmt"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// A Cause is what sets a stranger apart. Its text is the kind of a fault in the status.
type Cause string

// The causes.
const (
	OtherProtocol  Cause = "other_protocol"
	OtherEtherType Cause = "other_ethertype"
	OtherPort      Cause = "other_port"
	OtherLink      Cause = "other_link"
	OtherKey       Cause = "other_key"
	NoKey          Cause = "no_key"
	HasKey         Cause = "has_key" // and this node has none
	SameID         Cause = "duplicate_id"
)

// A Stranger is a neighbour whose settings do not match this node's.
type Stranger struct {
	ID    proto.ID
	Cause Cause

	link   string // that it uses, if the cause is one of the link's
	number uint16 // its frame type, key, EtherType or port, as the cause has it
}

const atType = len(frametype.Prefix)

// strangerOf explains why the router refused a frame. It finds no stranger in damage, or in a type from a later release.
func (t *Table) strangerOf(from proto.ID, frame []byte, why proto.Reason) Stranger {
	if len(frame) <= atType {
		return Stranger{}
	}
	var h seal.Header
	kind := frame[atType]
	switch {
	case why == proto.OwnFrame && from == t.own:
		return Stranger{ID: from, Cause: SameID}
	case why == seal.Unsealed && protocolOf(kind) != "":
		return Stranger{ID: from, Cause: NoKey}
	case why == seal.WrongKey && h.Parse(frame) == nil:
		return Stranger{ID: from, Cause: OtherKey, number: uint16(h.Key)}
	case why != proto.BadType:
		return Stranger{}
	case t.keyed:
		kind = t.opened
	case h.Parse(frame) == nil:
		return Stranger{ID: from, Cause: HasKey, number: uint16(h.Key)}
	}
	if protocolOf(kind) == "" {
		return Stranger{}
	}
	return Stranger{ID: from, Cause: OtherProtocol, number: uint16(kind)}
}

// protocolOf names the protocol that sends a type of frame. A protocol that is built on another also
// sends the other's types, which are lower.
func protocolOf(t byte) string {
	switch t {
	case frametype.Data, frametype.Beacon, frametype.Ack:
		return "kimono (or kimono-spec or gpsr)"
	case frametype.RoutedData, frametype.AODV:
		return "aodv"
	case frametype.KSPRHello:
		return "kspr"
	case frametype.KRPBeacon, frametype.KRPPost, frametype.KRPPage, frametype.KRPName:
		return "krp"
	case frametype.HLMP:
		return "hlmp"
	}
	return ""
}

// Explain says how the stranger differs from a node with those settings, and what to do. The problem
// is a sentence that lacks its subject, which is the stranger.
func (s Stranger) Explain(c *config.Config) (problem, remedy string) {
	differs := func(flag string, theirs, ours any) (string, string) {
		return fmt.Sprintf("uses the %s %v, and this node %v", flag, theirs, ours), "give both the same --" + flag
	}
	shareKey := "give both the same --key-file"
	if c.StateDir != "" {
		shareKey = `one of them is revoked, or was never added to the fleet: see "kimono fleet status"`
	}
	switch key := seal.KeyID(s.number); s.Cause {
	case OtherProtocol:
		return differs("protocol", protocolOf(byte(s.number)), c.Protocol)
	case OtherEtherType:
		return differs("ethertype", fmt.Sprintf("%#04x", s.number), fmt.Sprintf("%#04x", c.EtherType))
	case OtherPort:
		return differs("udp-port", s.number, c.UDPPort)
	case OtherLink:
		return differs("link", s.link, c.LinkKind)
	case OtherKey:
		return fmt.Sprintf("uses the key %v, which this node lacks", key), shareKey
	case NoKey:
		return "has no key, and this node has one", shareKey
	case HasKey:
		return fmt.Sprintf("uses the key %v, and this node has none", key), shareKey
	}
	return "is the MAC address of both this node and a neighbour", NewMAC
}

// NewMAC is the remedy for two nodes with one MAC address.
const NewMAC = `give one of them another, with "ip link set IFACE address MAC" or another card`
