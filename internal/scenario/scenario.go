// Package scenario describes an experiment, and turns it and a seed into a Flight: every movement,
// packet and fault, decided before any router runs. The simulator and the lab fly the same Flight.
package scenario

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Scenario is an experiment without its seed and its protocol.
type Scenario struct {
	Name     string
	Nodes    int
	Gateways int          // so many of the first nodes are on the backbone, and stand in a row unless they have tracks
	Origin   geo.Position // of the map's zero corner

	Mobility mobility.Model
	Tracks   []mobility.Track // from a file; if there are any, they stand in for Mobility
	Files    Files
	Ground   geo.Position // where the ground station of missions stands; zero for the first one's home
	Listed   []Node       // the first nodes, where the scenario sets them out; a nil Track is left to the rest

	Radio   Radio
	Router  Router
	Traffic Traffic
	Faults  Faults

	logWarnings []string // of the listed nodes' logs
}

// A Radio is what carries frames between the nodes.
type Radio struct {
	Channel     string  // Disc, Fading, DCF or WiFi
	Range       float64 // metres; on fading, where half of all frames arrive
	Loss        float64 // the chance that a receiver misses a frame that the channel brought it
	LinkReports bool    // the card says whether a unicast frame was acknowledged
	Retries     int     // how often the card repeats an unacknowledged unicast frame
	BitRate     float64 // megabits a second
	Exponent    float64 // of path loss, on fading and wifi
	Shadowing   float64 // its standard deviation in decibels; negative for the channel's own
	Fading      float64 // Nakagami's m, on wifi; zero for none
}

// ShadowingDecibels is the standard deviation of shadowing. Only fading has any by default.
func (r Radio) ShadowingDecibels() float64 {
	if r.Shadowing < 0 && r.Channel == Fading {
		return 4
	}
	return max(r.Shadowing, 0)
}

// The channels.
const (
	Disc   = "disc"
	Fading = "fading"
	DCF    = "dcf"
	WiFi   = "wifi"
)

// Channels lists the channels.
func Channels() []string { return []string{Disc, Fading, DCF, WiFi} }

// Router holds the settings that every node is given.
type Router struct {
	Range   float64       // what the nodes are told of the range; zero for the truth
	Beacon  time.Duration // zero for the protocol's default
	Hold    time.Duration
	Without []string
	Options protocols.Options
	Key     bool // every frame is sealed
}

// Traffic is what the applications send: from random sources to the sink, which is node 0,
// or else in flows.
type Traffic struct {
	Warmup     time.Duration // before the first packet
	Packets    int           // in all, or in each flow
	Rate       float64       // packets a second, in all or in each flow
	Size       int           // bytes of payload
	Class      proto.Class
	Flows      int // between random pairs of nodes
	Listed     []Flow
	Mission    MissionTraffic
	Broadcast  bool // every node sends Packets to all the others
	MobileSink bool
	SinkPlace  bool // senders are told where a destination is, if it never moves
}

// A Flow is packets at a constant rate from one node to another. In a listed one, a negative
// Start or Packets, or a zero Rate, Size or Class, stands for that of the Traffic.
type Flow struct {
	From, To int
	Start    time.Duration
	Packets  int
	Rate     float64
	Size     int
	Class    proto.Class
	Kind     string // the name that it is reported under; empty for that of its class
}

// MinSize is the smallest payload. It holds a packet's number, so that the packet can be followed.
const MinSize = 8

// Faults are what goes wrong with the nodes.
type Faults struct {
	Hostility    float64       // at each packet, each other node's chance of being destroyed
	GPSRate      float64       // fixes a second
	GPSError     float64       // metres: the root mean square of the horizontal error
	NoFix        float64       // the share of nodes that never have a fix
	Outage       float64       // the share of the time that each other node has none
	OutageLength time.Duration // the mean
	ClockOffset  time.Duration // each wall clock is wrong by up to this, either way
	ClockSteps   bool          // and is set right at some moment of the flight
}

// Paper is the KimonoNet paper's headline scenario, and the default of every setting.
// Its warm-up is the prototype's: one beacon interval and two seconds.
func Paper() Scenario {
	return Scenario{
		Name:     "paper",
		Nodes:    27,
		Origin:   geo.Position{Lat: 47.3977, Lon: 8.5456, Alt: 500, HasAlt: true},
		Mobility: mobility.Model{Kind: mobility.RandomWaypoint, Area: geo.Vector{X: 450, Y: 450}, Speed: 15},
		Radio:    Radio{Channel: "disc", Range: 150, LinkReports: true, Retries: 6, BitRate: 6, Exponent: 2.7, Shadowing: -1},
		Router:   Router{Beacon: 10 * time.Second, Hold: proto.DefaultHold},
		Traffic: Traffic{
			Warmup: 12 * time.Second, Packets: 100, Rate: 2, Size: 64, Class: proto.Regular, SinkPlace: true,
			Mission: MissionTraffic{Length: 30 * time.Second, Video: 1, Cameras: 1},
		},
		Faults: Faults{GPSRate: 5, OutageLength: 10 * time.Second},
	}
}

// NodeRange is the range that the nodes are told, in metres.
func (s *Scenario) NodeRange() float64 {
	if s.Router.Range > 0 {
		return s.Router.Range
	}
	return s.Radio.Range
}

// drainTime is how long a packet that leaves its last hold gets to arrive.
const drainTime = 2 * time.Second

// Duration is how long a flight lasts: until its last packet has had the hold time to arrive.
func (s *Scenario) Duration() time.Duration {
	_, end := s.Traffic.span()
	return end + s.Router.Hold + drainTime
}

// span is when the traffic begins, apart from a mission's lead-in, and when it ends.
func (t Traffic) span() (start, end time.Duration) {
	flows := t.listed()
	if t.Flows > 0 || t.Broadcast || t.ToSink() {
		flows = append(flows, t.flow())
	}
	start = Never
	if t.Mission.On {
		start, end = t.Warmup, t.Warmup+t.Mission.Length
	}
	for _, f := range flows {
		start, end = min(start, f.Start), max(end, f.at(float64(f.Packets)))
	}
	return start, end
}

// FixInterval is the time between two fixes.
func (s *Scenario) FixInterval() time.Duration { return time.Duration(1e9 / s.Faults.GPSRate) }

// Fingerprint is the same for two scenarios that differ in nothing but their names.
func (s Scenario) Fingerprint() string {
	s.Name, s.Files.warnings, s.logWarnings = "", nil, nil // the warnings have files' names
	hash := sha256.New()
	fmt.Fprintf(hash, "%v", s)
	return hex.EncodeToString(hash.Sum(nil)[:6])
}

// ToSink reports whether the traffic is the paper's.
func (t Traffic) ToSink() bool {
	return t.Flows == 0 && len(t.Listed) == 0 && !t.Mission.On && !t.Broadcast
}

// flow has t's settings, and as yet no ends.
func (t Traffic) flow() Flow {
	return Flow{Start: t.Warmup, Packets: t.Packets, Rate: t.Rate, Size: t.Size, Class: t.Class}
}

// listed is the listed flows, with what they leave out filled in.
func (t Traffic) listed() []Flow {
	flows := slices.Clone(t.Listed)
	for i := range flows {
		f := &flows[i]
		if f.Start < 0 {
			f.Start = t.Warmup
		}
		if f.Packets < 0 {
			f.Packets = t.Packets
		}
		f.Rate, f.Size, f.Class = cmp.Or(f.Rate, t.Rate), cmp.Or(f.Size, t.Size), cmp.Or(f.Class, t.Class)
	}
	return flows
}

// at is when a packet is sent, by its number.
func (f Flow) at(packet float64) time.Duration { return f.Start + time.Duration(packet/f.Rate*1e9) }

// KRP is the experiment of List and Vaidya's k-hop paper, at its middle speed: 100 hosts, and
// four gateways 600 m apart. No route may be longer than k, and a flight lasts 900 s.
func KRP() Scenario {
	s := Paper()
	s.Name, s.Nodes, s.Gateways = "krp", 104, 4
	s.Mobility.Area, s.Mobility.Speed, s.Mobility.MinSpeed = geo.Vector{X: 2400, Y: 600}, 10, 0.1
	s.Radio.Channel, s.Radio.Range, s.Radio.BitRate = DCF, 250, 2
	s.Router.Beacon, s.Router.Options = 10*time.Second, protocols.Options{"k": "2", "beyond-k": "off"}
	s.Traffic.Flows, s.Traffic.Rate, s.Traffic.Packets = 30, 5, 4380
	return s
}

// gatewayTrack is where a gateway stands: each in the middle of an equal slice of the field.
func (s *Scenario) gatewayTrack(gateway int) mobility.Track {
	area := s.Mobility.Area
	return mobility.Still(geo.Vector{X: area.X * (float64(gateway) + 0.5) / float64(s.Gateways), Y: area.Y / 2})
}
