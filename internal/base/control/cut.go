package control

import (
	"fmt"
	"net/netip"

	"github.com/kimononet/kimono/proto"
)

// CutRemedy is what to do about a CutFlow.
const CutRemedy = "send less, use a multicast group that is not link-local, or raise --option broadcast-share"

// A CutFlow is a flow of broadcasts that exceeds its share of a node's airtime.
type CutFlow struct {
	Source  proto.ID   `json:"source"`
	To      netip.Addr `json:"to,omitzero"`
	Port    uint16     `json:"port,omitempty"`
	Dropped uint64     `json:"dropped"`
}

// Is reports whether f and g are the same flow, perhaps at different times.
func (f CutFlow) Is(g CutFlow) bool { return f.Source == g.Source && f.To == g.To && f.Port == g.Port }

func (f CutFlow) String() string {
	text := fmt.Sprint("from node ", f.Source)
	if f.To.IsValid() {
		text += fmt.Sprint(" to ", f.To)
	}
	if f.Port != 0 {
		text += fmt.Sprint(", port ", f.Port)
	}
	return text
}
