package control

import (
	"fmt"
	"strings"

	"github.com/kimononet/kimono/proto"
)

// A MAVLinkEndpoint is the state of the autopilot's connection, or of an endpoint to which the node forwards it.
// Rates are bytes a second, and counts are frames.
type MAVLinkEndpoint struct {
	Name      string `json:"name"`
	Condition string `json:"condition,omitempty"` // why frames do not pass, or that none come

	Sent     uint64  `json:"sent"`
	SendRate float64 `json:"send_rate"`
	Replaced uint64  `json:"replaced"` // by a newer value of their stream, while they waited to be sent
	Dropped  uint64  `json:"dropped"`  // because the queue was full, or the write failed

	Received    uint64  `json:"received"`
	ReceiveRate float64 `json:"receive_rate"`
	Lost        uint64  `json:"lost"`        // before they came here, by their senders' sequence numbers
	Filtered    uint64  `json:"filtered"`    // as copies, or as other vehicles' business
	Noise       uint64  `json:"noise_bytes"` // that belonged to no frame
}

// A SystemClash is the nodes whose autopilots have one MAVLink system ID.
type SystemClash struct {
	System byte      `json:"system"`
	Nodes  []Vehicle `json:"nodes"`
}

// A Vehicle is a node that forwards an autopilot's MAVLink.
type Vehicle struct {
	ID   proto.ID `json:"id"`
	Name string   `json:"name,omitempty"`
}

// Names lists the nodes, each by its name and ID: cloned boards have one host name too.
func (c SystemClash) Names() string {
	var all []string
	for _, v := range c.Nodes {
		all = append(all, strings.TrimSpace(fmt.Sprintf("%s (%v)", v.Name, v.ID)))
	}
	return strings.Join(all, ", ")
}
