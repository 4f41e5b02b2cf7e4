package flightlog

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A pilot flies a mission.
type pilot struct {
	*mission
	fixes []Fix
	legs  int // with those that take no time, and so leave no fix

	cruising       bool    // on its wings
	speed          float64 // as an item has set it; zero for the mission's own
	climb, descent float64
	ended          bool
}

func (p *pilot) obey(it item) error {
	switch it.command {
	case cmdChangeSpeed:
		p.changeSpeed(it.params[0], it.params[1])
	case cmdVTOLTransition:
		const fixedWing = 4 // MAV_VTOL_STATE_FW
		p.cruising, p.speed = it.params[0] == fixedWing, 0
	case cmdDelay:
		p.wait(it.params[0])
	case cmdReturn:
		p.land(p.home)
		p.ended = true
	case cmdWaypoint, cmdSplineWaypoint, cmdLoiterForever, cmdLoiterTurns, cmdLoiterTime, cmdLoiterToAlt,
		cmdLand, cmdVTOLLand, cmdTakeoff, cmdVTOLTakeoff, cmdPlacePayload:
		to, err := p.target(it)
		if err != nil {
			return err
		}
		p.navigate(it, to)
	default:
		if it.placed() || it.command == cmdJumpToTag {
			p.warnf("left out item %d, whose command %d is not simulated", it.id, it.command)
		}
	}
	return nil
}

func (p *pilot) changeSpeed(kind, speed float64) {
	const climb, descent, reset = 2, 3, -2 // MAVLink's SPEED_TYPE, and the speed that means the default
	switch {
	case speed == reset && kind < climb:
		p.speed = 0
	case speed <= 0:
	case kind == climb:
		p.climb = speed
	case kind == descent:
		p.descent = speed
	default:
		p.speed = speed
	}
}

// target is where an item leads. Zeros stand for the present place, and in a waypoint for the present height.
func (p *pilot) target(it item) (geo.Position, error) {
	to := p.here()
	if it.placed() {
		to.Lat, to.Lon = it.lat, it.lon
	}
	switch it.frame {
	case frameSeaLevel, frameSeaLevelInt:
		to.Alt = cmp.Or(it.alt, p.home.Alt)
	case frameTerrain, frameTerrainInt:
		p.warnf("has heights above the terrain, which is taken to be level with home")
		fallthrough
	case frameHome, frameHomeInt:
		to.Alt = p.home.Alt + it.alt
	default:
		if it.placed() {
			return to, fmt.Errorf("frame %d: must be 0, 3 or 10, which have a latitude and a longitude", it.frame)
		}
	}
	if it.alt == 0 && it.command != cmdLand && it.command != cmdVTOLLand {
		to.Alt = p.here().Alt
	}
	return to, to.Check()
}

func (p *pilot) navigate(it item, to geo.Position) {
	switch it.command {
	case cmdLand, cmdVTOLLand:
		p.land(to)
		return
	case cmdTakeoff, cmdVTOLTakeoff:
		if to.Alt < p.home.Alt {
			p.warnf("item %d takes off to %.0f m above sea level, which is below home at %.0f m; check the frame of its heights", it.id, to.Alt, p.home.Alt)
		}
		if p.start(p.home); !p.winged {
			p.flyTo(atHeight(p.here(), to.Alt))
		}
		p.cruising = p.cruising || it.command == cmdVTOLTakeoff
	}
	p.start(atHeight(p.home, to.Alt)) // without a take-off, the mission begins in the air
	p.flyTo(to)
	switch it.command {
	case cmdWaypoint, cmdSplineWaypoint, cmdLoiterTime:
		if !p.cruising || it.command == cmdLoiterTime {
			p.wait(it.params[0])
		}
	case cmdLoiterTurns:
		p.circle(to, it.params[0], it.params[2])
	case cmdLoiterForever:
		p.ended = true
	}
}

func atHeight(p geo.Position, alt float64) geo.Position {
	p.Alt = alt
	return p
}

func (p *pilot) here() geo.Position {
	if len(p.fixes) == 0 {
		return p.home
	}
	return p.fixes[len(p.fixes)-1].Position
}

// start sets where the flight begins, unless it has begun.
func (p *pilot) start(at geo.Position) {
	if len(p.fixes) == 0 {
		p.fixes = []Fix{{Fix: geo.Fix{Position: at}}}
	}
}

func (p *pilot) arrive(at geo.Position, after float64) {
	p.start(p.home)
	p.legs++
	if step := seconds(after); step >= time.Millisecond {
		p.fixes = append(p.fixes, Fix{Fix: geo.Fix{Position: at}, At: p.fixes[len(p.fixes)-1].At + step})
	}
}

func (p *pilot) wait(seconds float64) {
	if seconds > 0 {
		p.arrive(p.here(), seconds)
	}
}

func (p *pilot) flyTo(to geo.Position) {
	from := p.here()
	var level, vertical float64 // seconds
	if metres := geo.Distance(atHeight(from, to.Alt), to); metres > 0 {
		level = metres / p.groundSpeed()
	}
	if !p.cruising || level == 0 {
		vertical = max((to.Alt-from.Alt)/p.climb, (from.Alt-to.Alt)/p.descent)
	}
	p.arrive(to, max(level, vertical))
}

func (p *pilot) groundSpeed() float64 {
	planned := p.hoverSpeed
	if p.cruising {
		planned = p.cruiseSpeed
	}
	if speed := cmp.Or(p.speed, planned); speed > 0 {
		return speed
	}
	p.warnf("states no speed for some of its legs, which are flown at %d m/s; to set one, begin with a DO_CHANGE_SPEED item", defaultSpeed)
	return defaultSpeed
}

// land glides on wings. Any other vehicle keeps its height until it is above the place.
func (p *pilot) land(at geo.Position) {
	if !p.winged {
		p.flyTo(atHeight(at, p.here().Alt))
		p.cruising = false
	}
	p.flyTo(at)
}

// circle goes clockwise if the radius is positive.
func (p *pilot) circle(centre geo.Position, turns, radius float64) {
	const corners, maxTurns, maxRadius = 24, 1000, 100e3
	for corner := 0.0; radius != 0 && corner <= min(turns, maxTurns)*corners; corner++ {
		outward := geo.Velocity{Speed: min(math.Abs(radius), maxRadius), Bearing: math.Copysign(2*math.Pi*corner/corners, radius)}
		p.flyTo(geo.Fix{Position: centre, Velocity: outward}.After(time.Second).Position)
	}
}
