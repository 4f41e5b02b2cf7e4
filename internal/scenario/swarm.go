package scenario

import "github.com/kimononet/kimono/proto/geo"

// Everyone is the To of a Packet for every node.
const Everyone = -1

// Broadcast is the kind of such packets.
const Broadcast = "broadcast"

// Swarm is a hundred nodes at the paper's density, each of which broadcasts 100 bytes twice
// a second. Its radios and routers are the mission's.
func Swarm() Scenario {
	s := Mission()
	s.Name, s.Nodes, s.Mobility.Area = "swarm", 100, geo.Vector{X: 866, Y: 866}
	s.Traffic.Mission.On, s.Traffic.Broadcast = false, true
	s.Traffic.Packets, s.Traffic.Rate, s.Traffic.Size = 40, 2, 100
	return s
}

// planBroadcasts has every node send to all the others. Their port follows a number of flows.
func (s *Scenario) planBroadcasts(f *Flight, flows int) {
	flow := s.Traffic.flow()
	for node := 0; s.Traffic.Broadcast && node < s.Nodes; node++ {
		rng := f.Rand(Broadcasts, node)
		p := Packet{From: node, To: Everyone, Size: flow.Size, Class: flow.Class, Kind: Broadcast, Port: port(flows)}
		phase := rng.Float64() * (1 - jitter)
		for i := range flow.Packets {
			if p.Time = flow.at(float64(i) + phase + jitter*rng.Float64()); f.Nodes[node].Alive(p.Time) {
				f.Packets = append(f.Packets, p)
			}
		}
	}
}
