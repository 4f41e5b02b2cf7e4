package control

import (
	"net/netip"

	"github.com/kimononet/kimono/proto"
)

// A Node is an element of "kimono nodes --json". A node of the first release has no name, version or key.
type Node struct {
	Name      string       `json:"name,omitempty"`
	ID        proto.ID     `json:"id"`
	Addresses []netip.Addr `json:"addresses"`
	Self      bool         `json:"self,omitempty"`
	Answered  bool         `json:"answered"` // or else the rest is the latest news of it
	Age       float64      `json:"age_s"`    // of that news
	Hops      *int         `json:"hops,omitempty"`
	*Motion
	Fix     proto.FixState `json:"fix,omitempty"`
	FixAge  *float64       `json:"fix_age_s,omitempty"`
	Version string         `json:"version,omitempty"`
	Key     string         `json:"key,omitempty"` // the ID of the key that it encrypts with, or KeyNone

	DuplicateName bool `json:"duplicate_name,omitempty"`
	DuplicateID   bool `json:"duplicate_id,omitempty"`
}

// A Fault is a lasting mismatch between nodes.
type Fault struct {
	Kind    string   `json:"kind"`
	Node    proto.ID `json:"node,omitempty"` // the stranger, or the ID that two nodes have
	Name    string   `json:"name,omitempty"` // of the other node, or the one that several have
	Problem string   `json:"problem"`
	Remedy  string   `json:"remedy"`
}
