package control

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/proto"
)

// OpWatch asks for the joining of each node that is in the mesh, and then for a Reply with each new event.
const OpWatch Op = "watch"

// An Event is a line of "kimono events --json".
type Event struct {
	Time    time.Time       `json:"time"`
	Kind    proto.EventKind `json:"event"`
	Node    proto.ID        `json:"node,omitempty"`
	Address netip.Prefix    `json:"address,omitzero"`
}
