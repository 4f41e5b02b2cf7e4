package control

import (
	"net/netip"
	"time"

	"github.com/kimononet/kimono/proto"
)

// Status is what "kimono status --json" prints. Like the other types here it is a released format,
// which docs/reference/commands.md describes. Lengths are metres, and angles degrees.
type Status struct {
	ID        proto.ID       `json:"id"`
	Name      string         `json:"name,omitempty"`
	Protocol  string         `json:"protocol"`
	Uptime    float64        `json:"uptime_s"`
	TUN       string         `json:"tun"`
	TUNNote   string         `json:"tun_note,omitempty"` // what is wrong with the device, and the remedy
	Addresses []netip.Prefix `json:"addresses"`
	Gateway   []netip.Prefix `json:"gateway"`
	Clashes   []Clash        `json:"clashes,omitempty"`
	Cut       []CutFlow      `json:"cut,omitempty"`
	Faults    []Fault        `json:"faults,omitempty"`
	Link      Link           `json:"link"`
	Key       Key            `json:"key"`
	Fix       Fix            `json:"fix"`
	Range     float64        `json:"range"`
	Beacon    float64        `json:"beacon_s"`
	Neighbors int            `json:"neighbors"` // how many are in range
	Held      int            `json:"held"`

	MAVLink []MAVLinkEndpoint `json:"mavlink,omitempty"` // the autopilot comes first

	Role    string            `json:"role,omitempty"`
	Details map[string]string `json:"details,omitempty"` // the protocol's own state

	Queued   map[string]int          `json:"queued"`
	Counters map[string]uint64       `json:"counters"`
	Drops    map[proto.Reason]uint64 `json:"drops"`
}

// Link is the state of a node's interface.
type Link struct {
	Interface  string `json:"interface"`
	Kind       string `json:"kind"`
	State      string `json:"state"` // "up", "no carrier", "down" or "missing"
	MTU        int    `json:"mtu"`
	Filter     string `json:"filter,omitempty"`
	FilterNote string `json:"filter_note,omitempty"` // why the filter is classic BPF
	Acks       string `json:"acks"`                  // "card", "own", "tcp" or "none"
	AcksNote   string `json:"acks_note,omitempty"`   // why a Wi-Fi card's transmit reports are not used
	Radio      *Radio `json:"radio,omitempty"`
	RadioNote  string `json:"radio_note,omitempty"` // why it is not in the node's ad hoc network

	RadioLimits []string `json:"radio_limits,omitempty"` // how the card falls short of the settings

	KernelPath     bool   `json:"kernel_path"`
	KernelPathNote string `json:"kernel_path_note,omitempty"` // why it is off

	Closed   bool   `json:"closed"`              // only the mesh's frames pass the interface
	Blocked  uint64 `json:"blocked,omitempty"`   // other frames, in both directions
	OpenNote string `json:"open_note,omitempty"` // why it is not closed
}

// Fix is a node's own position, and how far to trust it.
type Fix struct {
	Source    string         `json:"source"`
	State     proto.FixState `json:"state"`
	Condition string         `json:"condition,omitempty"` // why no fixes come
	Following string         `json:"following,omitempty"` // the vehicle, where a source may hear several
	Warnings  []string       `json:"warnings,omitempty"`
	Accuracy  float64        `json:"accuracy,omitempty"` // metres, as the source states it
	Age       *float64       `json:"age_s,omitempty"`
	*Motion
}

// A Position is a place in degrees, and metres above sea level.
type Position struct {
	Lat float64  `json:"lat"`
	Lon float64  `json:"lon"`
	Alt *float64 `json:"alt,omitempty"`
}

// A Motion is a position, a speed in metres a second, and a course clockwise from north.
type Motion struct {
	Position
	Speed  float64 `json:"speed"`
	Course float64 `json:"course"`
}

// A Neighbor is a node that this one knows of. It has no Relation unless both have a position.
type Neighbor struct {
	ID      proto.ID `json:"id"`
	Heard   bool     `json:"heard"`
	InRange bool     `json:"in_range"`
	Age     float64  `json:"age_s"`
	Signal  *int     `json:"signal_dbm,omitempty"`
	Via     proto.ID `json:"via,omitempty"` // the next hop, where the protocol keeps routes
	Hops    int      `json:"hops,omitempty"`
	Rate    float64  `json:"rate_mbps,omitempty"` // expected at its distance, and not measured
	Loss    float64  `json:"loss,omitempty"`      // the share of the recent frames that the link lost
	*Relation
	Name string `json:"name,omitempty"`
}

// A Relation is where a neighbour is.
type Relation struct {
	Motion
	Distance  float64  `json:"distance"`
	Bearing   float64  `json:"bearing"`
	Remaining *float64 `json:"remaining_s,omitempty"` // absent if the link is not predicted to break
}

// An Echo is the answer to one ping.
type Echo struct {
	From proto.ID `json:"from"`
	Name string   `json:"from_name,omitempty"`
	RTT  float64  `json:"rtt_ms"`
	Back int      `json:"hops_back"`
}

// A Trace is the path that one packet took, from its source to its destination.
type Trace struct {
	Echo
	Hops []Hop `json:"hops"`
}

// A Hop is one node on a path.
type Hop struct {
	ID   proto.ID `json:"id"`
	Name string   `json:"name,omitempty"`
	Mode string   `json:"mode"` // how it sent the packet on; "none" at the destination
	*Position
}

// A Clash is an address of this node that another node has too.
type Clash struct {
	Address netip.Addr `json:"address"`
	Node    proto.ID   `json:"node"`
	Name    string     `json:"name,omitempty"`
}

// A Radio is the state of a Wi-Fi interface. It has only a mode unless it is in a network.
type Radio struct {
	Mode    string `json:"mode"` // "ibss", "managed", "ap", "mesh", "monitor", "ocb" or "other"
	SSID    string `json:"ssid,omitempty"`
	BSSID   string `json:"bssid,omitempty"`
	Freq    int    `json:"freq_mhz,omitempty"`
	Width   int    `json:"width_mhz,omitempty"`
	TxPower *int   `json:"tx_power_dbm,omitempty"`
}

// The states of a node's key.
const (
	KeyNone  = "none"  // the node is open to anyone
	KeyOK    = "ok"    // a neighbour shares a key, or none has been heard
	KeyWrong = "wrong" // every frame heard in the last minute had another key
)

// Key is the state of a node's keys.
type Key struct {
	State     string    `json:"state"`
	Keys      []KeyUse  `json:"keys,omitempty"` // the node encrypts with the first
	Stranger  *Stranger `json:"stranger,omitempty"`
	FileError string    `json:"file_error,omitempty"` // why the file's present content is not in use
	Fleet     *Fleet    `json:"fleet,omitempty"`
}

// Fleet is a node's place in a fleet.
type Fleet struct {
	ID         string `json:"id"`
	Member     string `json:"member"`
	KeyNumber  uint32 `json:"key_number"`
	Change     uint32 `json:"change"`                // above KeyNumber if the node has been left out
	StoreError string `json:"store_error,omitempty"` // why the node cannot store a change
}

// A KeyUse is a key's public name, and how many nodes heard in the last minute seal with it.
type KeyUse struct {
	ID    string `json:"id"`
	Nodes int    `json:"nodes"`
}

// A Stranger is the latest node, within a minute, to be heard with a key that this node lacks.
type Stranger struct {
	ID  proto.ID `json:"id"`
	Key string   `json:"key"`
}

// An Event is a line of "kimono events --json".
type Event struct {
	Time    time.Time       `json:"time"`
	Kind    proto.EventKind `json:"event"`
	Node    proto.ID        `json:"node,omitempty"`
	Address netip.Prefix    `json:"address,omitzero"`
	Name    string          `json:"name,omitempty"` // of Node
}
