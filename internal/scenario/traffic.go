package scenario

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// packet is the template for a flow's packets.
func (s *Scenario) packet(f *Flight, flow Flow) Packet {
	placed := s.Traffic.SinkPlace && !s.Traffic.MobileSink && f.Nodes[flow.To].Track.IsStill()
	return Packet{From: flow.From, To: flow.To, Size: flow.Size, Class: flow.Class, Placed: placed, Kind: flow.Kind}
}

// planToSink is the paper's traffic: each packet goes from a random survivor to node 0.
func (s *Scenario) planToSink(f *Flight) {
	sources, deaths := f.Rand(Sources, 0), f.Rand(Deaths, 0)
	living := make([]int, s.Nodes-1)
	for i := range living {
		living[i] = i + 1
	}
	flow := s.Traffic.flow()
	p := s.packet(f, flow)
	for i := range flow.Packets {
		p.Time, p.From = flow.at(float64(i)), living[int(sources.Float64()*float64(len(living)))]
		if f.Nodes[p.From].Alive(p.Time) {
			f.Packets = append(f.Packets, p)
			living = s.applyHostility(f, deaths, living, p)
		}
	}
}

// planFlows sends each flow at its constant rate. Hostility spares the ends of every flow.
func (s *Scenario) planFlows(f *Flight) {
	isEnd := make([]bool, s.Nodes)
	flows := s.flows(f.Rand(Sources, 0))
	for number, flow := range flows {
		isEnd[flow.From], isEnd[flow.To] = true, true
		p := s.packet(f, flow)
		p.Port = port(number)
		for i := range flow.Packets {
			if p.Time = flow.at(float64(i)); f.Nodes[p.From].Alive(p.Time) {
				f.Packets = append(f.Packets, p)
			}
		}
	}
	s.planMission(f, len(flows))
	s.planBroadcasts(f, len(flows)+len(s.missionFlows()))
	slices.SortStableFunc(f.Packets, func(a, b Packet) int { return cmp.Compare(a.Time, b.Time) })
	var relays []int
	for i, end := range isEnd {
		if !end && !s.Traffic.Mission.On {
			relays = append(relays, i)
		}
	}
	deaths := f.Rand(Deaths, 0)
	for _, p := range f.Packets {
		relays = s.applyHostility(f, deaths, relays, p)
	}
}

// flows are the listed ones, and then the random ones, each of which begins within its first interval.
func (s *Scenario) flows(rng *rand.Rand) []Flow {
	flows := s.Traffic.listed()
	first := min(s.Gateways, s.Nodes-2) // gateways are not endpoints, if there are two other nodes
	hosts := s.Nodes - first
	for range s.Traffic.Flows {
		flow := s.Traffic.flow()
		from := rng.IntN(hosts)
		flow.From, flow.To = first+from, first+(from+1+rng.IntN(hosts-1))%hosts
		flow.Start = flow.at(rng.Float64())
		flows = append(flows, flow)
	}
	return flows
}

// applyHostility destroys each of the living but p's source, with the chance of Hostility, and returns the
// rest. It draws the gaps between victims, so it costs nothing for those that it spares.
func (s *Scenario) applyHostility(f *Flight, rng *rand.Rand, living []int, p Packet) []int {
	if s.Faults.Hostility == 0 {
		return living
	}
	gap := func() int { return int(min(rng.ExpFloat64()/-math.Log1p(-s.Faults.Hostility), float64(len(f.Nodes)))) }
	for i := gap(); i < len(living); i += gap() {
		if living[i] == p.From {
			i++
			continue
		}
		victim := &f.Nodes[living[i]]
		victim.Death = min(victim.Death, p.Time)
		living = slices.Delete(living, i, i+1)
	}
	return living
}
