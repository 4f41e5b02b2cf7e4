package scenario

import (
	"cmp"
	"fmt"
	"time"
)

// The limits of a scenario.
const (
	maxNodes     = 100_000
	maxPackets   = 10_000_000 // in all
	maxGateways  = 1000
	maxFlows     = 10_000
	maxSide      = 500_000 // metres, within which a flat map is true to 1%
	maxHeight    = 10_000
	maxSpeed     = 1000 // metres a second
	maxDuration  = 24 * time.Hour
	maxWaypoints = 20e6 // of all tracks: 640 MB
	maxNodeHours = 100_000
	maxPairs     = 20e6 // of nodes in range of each other, each of which costs its routers memory
)

// A conflict is a setting that is within its own bounds, but contradicts another or passes a joint limit.
type conflict struct{ key, problem string }

func (c *conflict) Error() string { return c.key + ": " + c.problem }

func conflictf(key, format string, args ...any) error {
	return &conflict{key, fmt.Sprintf(format, args...)}
}

// Check refuses settings that contradict each other, or that together pass a limit.
func (s *Scenario) Check() error {
	switch m := s.Mobility; {
	case len(s.Tracks) > 0 && s.Nodes > len(s.Tracks):
		return conflictf("nodes", "the mobility file has tracks for only %d", len(s.Tracks))
	case s.Nodes < 2:
		return conflictf("nodes", "a scenario needs at least two; list another, or say how many there are")
	case s.Nodes < len(s.Listed):
		return conflictf("nodes", "must be at least the %d that the scenario lists", len(s.Listed))
	case s.Gateways > s.Nodes:
		return conflictf("gateways", "must be at most the %d nodes, which include them", s.Nodes)
	case s.Traffic.Mission.On && s.Traffic.Mission.Cameras >= s.Nodes:
		return conflictf("cameras", "must be at most the %d nodes beside the ground station", s.Nodes-1)
	case m.MinSpeed > m.Speed:
		return conflictf("min-speed", "must not be above the speed, %s m/s", decimal(m.Speed))
	}
	for i, f := range s.Traffic.Listed {
		switch key := fmt.Sprintf("flow.%d", i); {
		case f.From >= s.Nodes:
			return conflictf(key+".from", "must be a node, from 0 to %d", s.Nodes-1)
		case f.To >= s.Nodes || f.To == f.From:
			return conflictf(key+".to", "must be another node than the source, from 0 to %d", s.Nodes-1)
		}
	}
	return cmp.Or(s.checkListed(), s.checkGround(), s.checkSize())
}

func (s *Scenario) checkSize() error {
	t, m, nodes := s.Traffic, s.Mobility, float64(s.Nodes)
	packets := float64(t.Packets)*float64(t.Flows) + s.MissionPackets()
	if t.Broadcast { // each counts once for each receiver
		packets += float64(t.Packets) * nodes * (nodes - 1)
	}
	for _, f := range t.listed() {
		packets += float64(f.Packets)
	}
	switch {
	case packets > maxPackets:
		return conflictf("packets", "the flows send %.0f in all, and the limit is %d", packets, maxPackets)
	case s.Duration() > maxDuration:
		return conflictf("packets", "the run would last %v, and the limit is %s; send fewer, or at a higher rate", s.Duration().Round(time.Second), formatDuration(maxDuration))
	case nodes*s.Duration().Hours() > maxNodeHours:
		return conflictf("nodes", "together they would fly for more than the limit of %d hours; use fewer, or a shorter run", maxNodeHours)
	case s.Waypoints(s.Duration()) > maxWaypoints:
		return conflictf("nodes", "their tracks would pass the limit of %.0f waypoints; use fewer, slower nodes or a shorter run", maxWaypoints)
	case len(s.Tracks) > 0:
		return nil
	}
	reach := 2 * s.Radio.Range
	if pairs := nodes * nodes / 2 * min(1, reach/m.Area.X) * min(1, reach/m.Area.Y); pairs > maxPairs {
		return conflictf("nodes", "about %.0f pairs would be in range of each other, and the limit is %.0f; use fewer nodes or a larger area", pairs, maxPairs)
	}
	return nil
}
