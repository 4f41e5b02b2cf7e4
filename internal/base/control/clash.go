package control

import (
	"net/netip"

	"github.com/kimononet/kimono/proto"
)

// A Clash is an address of this node that another node has too.
type Clash struct {
	Address netip.Addr `json:"address"`
	Node    proto.ID   `json:"node"`
}
