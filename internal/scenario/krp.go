package scenario

import (
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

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
