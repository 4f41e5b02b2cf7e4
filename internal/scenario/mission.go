package scenario

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// MissionTraffic is what a mission sends. Node 0 is the ground station. Every other node sends it
// telemetry and gets commands from it, and the first few of them send it video.
type MissionTraffic struct {
	On      bool
	Length  time.Duration // after the warm-up
	Video   float64       // megabits a second from each camera, without IP and UDP
	Cameras int
}

// The kinds of a mission's traffic.
const (
	Telemetry = "telemetry"
	Command   = "command"
	Video     = "video"
)

const (
	ipAndUDP  = 28   // bytes of headers
	videoSize = 1200 // bytes in a datagram

	// leadIn is how long before the end of the warm-up a mission's flows begin, so that they are measured in full swing.
	leadIn = 3 * time.Second

	// jitter is the share by which the gaps between a mission's packets vary, lest flows collide in step.
	jitter = 0.1
)

// Mission is ten nodes that carry telemetry, commands and video on one Wi-Fi channel, with a key,
// and with cards that give no reports.
func Mission() Scenario {
	s := Paper()
	s.Name, s.Nodes, s.Mobility.Area = "mission", 10, geo.Vector{X: 300, Y: 300}
	s.Radio.Channel, s.Radio.LinkReports = WiFi, false
	s.Router.Beacon, s.Router.Key = 0, true
	s.Traffic.Mission.On, s.Traffic.Warmup, s.Traffic.SinkPlace = true, 8*time.Second, false
	s.Faults.GPSRate = 10
	return s
}

// groundStation stands in the middle of the field's south side.
func (s *Scenario) groundStation() mobility.Track {
	return mobility.Still(geo.Vector{X: s.Mobility.Area.X / 2})
}

// missionFlows have no Packets, since they last for the mission's Length. Video is always regular.
func (s *Scenario) missionFlows() (flows []Flow) {
	t := s.Traffic
	for node := 1; t.Mission.On && node < s.Nodes; node++ {
		flows = append(flows,
			Flow{Kind: Telemetry, From: node, Rate: 10, Size: 200 + ipAndUDP, Class: t.Class},
			Flow{Kind: Command, To: node, Rate: 2, Size: 64 + ipAndUDP, Class: t.Class})
		if node <= t.Mission.Cameras && t.Mission.Video > 0 {
			flows = append(flows, Flow{Kind: Video, From: node, Rate: t.Mission.Video * 1e6 / (8 * videoSize), Size: videoSize + ipAndUDP, Class: proto.Regular})
		}
	}
	return flows
}

// planMission sends the mission's flows, whose ports follow a number of others.
func (s *Scenario) planMission(f *Flight, others int) {
	t := s.Traffic
	for i, flow := range s.missionFlows() {
		rng, p := f.Rand(Jitter, i), s.packet(f, flow)
		p.Port, flow.Start = port(others+i), max(t.Warmup-leadIn, 0)
		for n := rng.Float64(); flow.at(n) < t.Warmup+t.Mission.Length; n += 1 + jitter*(2*rng.Float64()-1) {
			if p.Time, p.LeadIn = flow.at(n), flow.at(n) < t.Warmup; f.Nodes[p.From].Alive(p.Time) {
				f.Packets = append(f.Packets, p)
			}
		}
	}
}

// MissionPackets is about how many packets the mission's flows send.
func (s *Scenario) MissionPackets() (packets float64) {
	for _, flow := range s.missionFlows() {
		packets += flow.Rate * (leadIn + s.Traffic.Mission.Length).Seconds()
	}
	return packets
}
