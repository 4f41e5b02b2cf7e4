package flightlog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/proto/geo"
)

// A plan is QGroundControl's .plan file, from docs.qgroundcontrol.com, "Plan File Format".
// The decoder leaves a null at 0.
type plan struct {
	Mission struct {
		VehicleType             float64
		HoverSpeed, CruiseSpeed float64
		PlannedHomePosition     [3]float64
		Items                   []planItem
	}
}

type planItem struct {
	Command, Frame, DoJumpID float64 // a script may write 16.0
	Params                   []float64
	Coordinate               []float64 // early versions keep the last three parameters here

	ComplexItemType          string
	TransectStyleComplexItem struct{ Items []planItem }

	// A landing pattern has these.
	LandCoordinate, LandingApproachCoordinate, LoiterCoordinate [3]float64
	AltitudesAreRelative                                        bool

	// A structure scan has these.
	Polygon                    [][2]float64
	EntranceAltitude, Altitude float64
}

func parsePlan(text []byte) (Log, error) {
	if len(text) > maxMissionSize {
		return Log{}, fmt.Errorf("is larger than the limit of %d bytes for a mission", maxMissionSize)
	}
	var p plan
	if err := decodeJSON(text, &p); err != nil {
		return Log{}, err
	}
	const fixedWing, rover, boat = 1, 10, 11 // of MAV_TYPE: those that never hover
	home := p.Mission.PlannedHomePosition
	m := mission{
		home:       geo.Position{Lat: home[0], Lon: home[1], Alt: home[2]},
		hoverSpeed: p.Mission.HoverSpeed, cruiseSpeed: p.Mission.CruiseSpeed,
		winged: slices.Contains([]float64{fixedWing, rover, boat}, p.Mission.VehicleType),
	}
	for _, it := range p.Mission.Items {
		if err := m.addPlanned(it); err != nil {
			return Log{}, fmt.Errorf("item %d: %w", cmp.Or(int(it.DoJumpID), len(m.items)+1), err)
		}
	}
	return m.fly()
}

func decodeJSON(text []byte, into any) error {
	if bytes.Count(text, []byte("{")) > 4*maxItems || bytes.Count(text, []byte(",")) > 16*maxItems { // before they take memory
		return fmt.Errorf("has more than the limit of %d items", maxItems)
	}
	err := json.Unmarshal(text, into)
	line := func(offset int64) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }
	if syntax := new(json.SyntaxError); errors.As(err, &syntax) {
		return textfile.OnLine(line(syntax.Offset), fmt.Errorf("broken JSON: %w", err))
	}
	if wrong := new(json.UnmarshalTypeError); errors.As(err, &wrong) {
		return textfile.OnLine(line(wrong.Offset), fmt.Errorf("%s is of the wrong type, %.40s; save the plan again with QGroundControl", strings.ToLower(wrong.Field), wrong.Value))
	}
	return err
}

func (m *mission) addPlanned(it planItem) error {
	id, frame := cmp.Or(int(it.DoJumpID), len(m.items)+1), frameSeaLevel
	if it.AltitudesAreRelative {
		frame = frameHome
	}
	switch {
	case it.ComplexItemType == "":
		p := slices.Concat(it.Params, it.Coordinate)
		if len(p) != 7 || it.Command == 0 {
			return errors.New("must have a command and 7 params")
		}
		m.items = append(m.items, item{id, int(it.Command), int(it.Frame), [4]float64(p), p[4], p[5], p[6]})
	case len(it.TransectStyleComplexItem.Items) > 0: // a survey or a corridor scan
		for _, leg := range it.TransectStyleComplexItem.Items {
			if err := m.addPlanned(leg); err != nil {
				return err
			}
		}
	case it.LandCoordinate != [3]float64{}:
		approach, land := cmp.Or(it.LandingApproachCoordinate, it.LoiterCoordinate), it.LandCoordinate
		m.items = append(m.items,
			item{id: id, command: cmdWaypoint, frame: frame, lat: approach[0], lon: approach[1], alt: approach[2]},
			item{id: id, command: cmdLand, frame: frame, lat: land[0], lon: land[1], alt: land[2]})
	case it.ComplexItemType == "StructureScan" && len(it.Polygon) > 0:
		m.warnf("does not store the path of its structure scan, which is flown as one round of the structure's outline")
		for _, corner := range append(it.Polygon, it.Polygon[0]) {
			m.items = append(m.items, item{id: id, command: cmdWaypoint, frame: frameHome, lat: corner[0], lon: corner[1], alt: cmp.Or(it.EntranceAltitude, it.Altitude)})
		}
	default:
		return fmt.Errorf("the pattern %.40q has no waypoints in the file; save the plan again with a recent QGroundControl", it.ComplexItemType)
	}
	return nil
}
