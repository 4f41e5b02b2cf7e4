package flightlog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kimononet/kimono/proto/geo"
)

// The commands that move a vehicle, or change its pace: MAVLink's MAV_CMD.
const (
	cmdWaypoint       = 16
	cmdLoiterForever  = 17
	cmdLoiterTurns    = 18
	cmdLoiterTime     = 19
	cmdReturn         = 20
	cmdLand           = 21
	cmdTakeoff        = 22
	cmdLoiterToAlt    = 31
	cmdSplineWaypoint = 82
	cmdVTOLTakeoff    = 84
	cmdVTOLLand       = 85
	cmdDelay          = 93
	cmdPlacePayload   = 94
	cmdLastNavigation = 95 // the commands above it do not move the vehicle
	cmdJump           = 177
	cmdChangeSpeed    = 178
	cmdJumpToTag      = 601
	cmdVTOLTransition = 3000
)

// What an item's altitude counts from: MAVLink's MAV_FRAME. Each has a twin for integer coordinates.
const (
	frameSeaLevel, frameSeaLevelInt = 0, 5
	frameHome, frameHomeInt         = 3, 6
	frameTerrain, frameTerrainInt   = 10, 11
)

const (
	// A multicopter's rates of climb and descent, in metres a second, are ArduCopter's defaults.
	defaultClimb, defaultDescent = 2.5, 1.5

	// maxMissionSize bounds the text of a mission. MAVLink counts a mission's items in 16 bits.
	maxMissionSize, maxItems = 32 << 20, 65535

	// maxLegs bounds the work that jumps and loiters can ask for.
	maxLegs = 2 * maxItems
)

// A mission is what both formats of mission say.
type mission struct {
	home                    geo.Position // zero if the file has none
	hoverSpeed, cruiseSpeed float64      // zero if the file has none
	winged                  bool         // it cannot hover
	items                   []item
	warnings                []string
}

// An item is one MAVLink mission item. A parameter that is not set is 0.
type item struct {
	id, command, frame int
	params             [4]float64
	lat, lon, alt      float64
}

func (it item) placed() bool { return it.command < cmdLastNavigation && (it.lat != 0 || it.lon != 0) }

func (m *mission) warnf(format string, args ...any) {
	m.warnings = unique(append(m.warnings, fmt.Sprintf(format, args...)))
}

// fly follows the items in straight legs, with no wind and no time to turn or to speed up.
func (m *mission) fly() (Log, error) {
	if err := m.findHome(); err != nil {
		return Log{}, err
	}
	p := pilot{mission: m, cruising: m.winged, climb: defaultClimb, descent: defaultDescent}
	targets, jumps := map[int]int{}, map[int]float64{}
	for i, it := range slices.Backward(m.items) {
		targets[it.id] = i
	}
	for i, steps := 0, 0; i < len(m.items) && !p.ended; i, steps = i+1, steps+1 {
		it := m.items[i]
		if max(steps, p.legs) > maxLegs {
			return Log{}, fmt.Errorf("repeats its items past the limit of %d legs", maxLegs)
		}
		if it.command != cmdJump {
			if err := p.obey(it); err != nil {
				return Log{}, fmt.Errorf("item %d: %w", it.id, err)
			}
			continue
		}
		target, exists := targets[int(it.params[0])]
		switch repeats := it.params[1]; {
		case !exists:
			return Log{}, fmt.Errorf("item %d: jumps to item %v, which is not there", it.id, it.params[0])
		case repeats < 0 && jumps[i] > 0:
			m.warnf("item %d repeats for ever; the flight ends after the second round", it.id)
			p.ended = true
		case repeats < 0 || jumps[i] < repeats:
			jumps[i]++
			i = target - 1
		}
	}
	return Log{[]Flight{{Fixes: p.fixes, Home: m.home}}, m.warnings}, nil
}

func (m *mission) findHome() error {
	first := slices.IndexFunc(m.items, item.placed)
	switch {
	case len(m.items) > maxItems:
		return fmt.Errorf("has more than the limit of %d items", maxItems)
	case first < 0:
		return errors.New("is a mission without a waypoint")
	case m.home.Lat == 0 && m.home.Lon == 0:
		it := m.items[first]
		if m.home = (geo.Position{Lat: it.lat, Lon: it.lon}); it.frame == frameSeaLevel || it.frame == frameSeaLevelInt {
			m.home.Alt = it.alt
		}
		m.warnf("has no home position, so it starts at its first waypoint, with the ground at %v m", m.home.Alt)
	}
	m.home.HasAlt = true
	if err := m.home.Check(); err != nil {
		return fmt.Errorf("home: %w", err)
	}
	return nil
}
