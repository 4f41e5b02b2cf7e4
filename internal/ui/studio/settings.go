package studio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// noProtocol is the second protocol when there is only one.
const noProtocol = "none"

// options are the fields of the form that are options of the geographic protocols, with their defaults.
var options = map[string]string{"jitter": "0.2", "reports": fmt.Sprint(wire.MaxReports)}

// form is the settings that the page offers. Their names are those of the scenario, where it has them.
func (st *Studio) form() []web.Setting {
	all := []web.Setting{
		{Group: "Protocol", Name: "protocol", Label: "Protocol", Value: st.protocols[0], Choices: protocols.Names()},
		{Group: "Protocol", Name: "beside", Label: "Beside it", Value: append(slices.Clip(st.protocols), noProtocol)[1], Choices: append([]string{noProtocol}, protocols.Names()...)},
		{Group: "Beacons", Name: "beacon", Label: "Interval"},
		{Group: "Beacons", Name: "jitter", Label: "Jitter (share of interval)"},
		{Group: "Beacons", Name: "reports", Label: "Reports per beacon"},
		{Group: "Radio", Name: "range", Label: "Range (m)"},
		{Group: "Radio", Name: "loss", Label: "Loss rate (0 to 1)"},
		{Group: "Radio", Name: "channel", Label: "Channel", Choices: scenario.Channels()},
		{Group: "Flight", Name: "area", Label: "Map size (m)"},
		{Group: "Flight", Name: "nodes", Label: "Nodes", Value: fmt.Sprint(len(st.present()))},
		{Group: "Flight", Name: "speed", Label: "Speed of all (m/s)"},
		{Group: "Flight", Name: "mobility", Label: "Movement", Choices: []string{"waypoint", "walk", "gauss-markov", "static"}},
		{Group: "Flight", Name: "gateways", Label: "Wired gateways (KRP)", Value: fmt.Sprint(st.gateways())},
		{Group: "Faults", Name: "hostility", Label: "Hostility (0 to 1)"},
		{Group: "Faults", Name: "gps-error", Label: "GPS error (m)"},
	}
	if st.traffic.toSink {
		all = append(all,
			web.Setting{Group: "Traffic", Name: "rate", Label: "Packets a second"},
			web.Setting{Group: "Traffic", Name: "sink", Label: "Sink", Choices: []string{"static", "mobile"}})
	}
	if st.scenario.Traffic.Mission.On {
		all = append(all,
			web.Setting{Group: "Traffic", Name: "video", Label: "Video (Mb/s a camera)"},
			web.Setting{Group: "Traffic", Name: "cameras", Label: "Cameras"})
	}
	if st.scenario.Radio.Channel == scenario.WiFi {
		all = append(all, web.Setting{Group: "Radio", Name: "fading", Label: "Fading (Nakagami m)"})
	}
	for i := range all {
		s := &all[i]
		s.Value = cmp.Or(s.Value, st.scenario.Get(s.Name), st.scenario.Router.Options[s.Name], options[s.Name])
	}
	return all
}

// set changes a setting, and starts the routers again.
func (st *Studio) set(name, text string) error {
	s, names := st.snapshot(), st.protocols
	var err error
	switch {
	case !slices.ContainsFunc(st.form(), func(f web.Setting) bool {
		return f.Name == name && (f.Choices == nil || slices.Contains(f.Choices, text))
	}):
		err = errors.New("the form has no such setting or choice")
	case name == "protocol":
		names = append([]string{text}, names[1:]...)
	case name == "beside":
		names = slices.DeleteFunc([]string{names[0], text}, func(name string) bool { return name == noProtocol })
	case name == "nodes":
		if s.Nodes, err = strconv.Atoi(text); err != nil || s.Nodes < 2 || s.Nodes > maxNodes {
			err = fmt.Errorf("must be a whole number from 2 to %d", maxNodes)
		}
		s.Listed, s.Gateways = s.Listed[:min(len(s.Listed), max(s.Nodes, 0))], min(s.Gateways, s.Nodes)
	case options[name] != "":
		err = s.Router.Options.Set(name + "=" + strings.ReplaceAll(text, ",", ".")) // a comma would begin another
	default:
		err = s.Set(name, text)
	}
	if err != nil {
		return err
	}
	if err := checkEdited(s, names); err != nil {
		return err
	}
	st.protocols = names
	st.adopt(s, name)
	return st.rebuild()
}

// checkEdited checks a scenario that may be short of nodes as yet, or about to get or lose some.
func checkEdited(s scenario.Scenario, protocols []string) error {
	s.Nodes = max(s.Nodes, 2)
	if err := check(&s, protocols); err != nil {
		return err
	}
	s.Listed, s.Traffic.Listed = nil, nil // which the edits keep in order
	return s.Check()
}

// adopt takes a scenario in which one setting has changed, and brings the flight into line with it.
func (st *Studio) adopt(s scenario.Scenario, changed string) {
	was, area := st.scenario.Mobility.Area, s.Mobility.Area
	s.Listed = nil
	st.scenario = s
	members := st.present()
	for _, m := range members[min(s.Nodes, len(members)):] {
		m.deleted = true
	}
	for range s.Nodes - len(members) {
		st.addMember(geo.Vector{X: st.rng.Float64() * area.X, Y: st.rng.Float64() * area.Y, Z: st.rng.Float64() * area.Z})
	}
	if changed == "gateways" {
		st.placeGateways(s.Gateways)
	}
	for _, m := range members {
		switch p := st.pose(m); {
		case m.scripted, m.Backbone && changed != "area":
		case changed == "area":
			p.at.X, p.at.Y = min(max(p.at.X/was.X, 0), 1)*area.X, min(max(p.at.Y/was.Y, 0), 1)*area.Y
			st.launch(m, p, st.now) // with no past, which was on another map
		case changed == "speed", changed == "mobility":
			p.speed = modelSpeed(&s)
			st.steer(m, p, false)
		case changed == "sink" && st.isSink(m):
			st.steer(m, p, false)
		}
	}
}

func (st *Studio) gateways() int {
	return len(slices.DeleteFunc(st.present(), func(m *member) bool { return !m.Backbone }))
}

// placeGateways wires the first nodes, and stands them where a scenario would. Those that it unwires fly off.
func (st *Studio) placeGateways(count int) {
	posts := st.blankFlight(count).Nodes
	for i, m := range st.present() {
		switch p := st.pose(m); {
		case i < count:
			st.launch(m, pose{at: posts[i].Track[0].At}, st.now)
		case m.Backbone && !m.scripted:
			p.speed = modelSpeed(&st.scenario)
			st.steer(m, p, false)
		}
		m.Backbone = i < count
	}
}
