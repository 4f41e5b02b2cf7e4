package studio

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto/geo"
)

// maxDistance is how far from the origin, in metres, a node may be put. It is a scenario file's limit.
const maxDistance = 500_000

// Do carries out one of the page's commands. One that fails changes nothing.
func (st *Studio) Do(c web.Command) (web.Key, error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	c.Value = strings.TrimSpace(c.Value)
	switch c.Do {
	case "start", "pause", "step", "stop", "clear":
		return web.None, st.control(c.Do)
	case "speed":
		return web.None, st.setSpeed(c.Value)
	case "set":
		return web.None, st.set(c.Name, c.Value)
	case "add":
		return st.add(geo.Vector{X: c.X, Y: c.Y})
	}
	m := st.find(c.Node)
	if m == nil {
		return web.None, errors.New("that node is no longer there")
	}
	err := st.edit(m, c)
	return m.key(), err
}

func (st *Studio) control(what string) (err error) {
	if st.state == stopped && (what == "start" || what == "step") {
		err = st.restart()
	}
	switch what {
	case "start":
		st.state, st.lastFrame = running, time.Now()
	case "step":
		if st.state == running {
			st.goal = st.now
		}
		st.state, st.goal = paused, st.goal+stepLength
	case "pause":
		if st.goal = st.now; st.state == running {
			st.state = paused
		}
	case "stop":
		st.state = stopped
	case "clear":
		st.members, st.traffic, st.now, st.state = nil, traffic{toSink: true}, 0, stopped
		st.scenario.Traffic.Flows, st.scenario.Traffic.Listed = 0, nil
		err = st.rebuild()
	}
	return err
}

func (st *Studio) setSpeed(text string) error {
	speed, err := strconv.ParseFloat(text, 64)
	if err != nil || !(speed >= 0.01 && speed <= maxSpeed) {
		return fmt.Errorf("must be from 0.01 to %d times real time", maxSpeed)
	}
	st.speed = speed
	return nil
}

func checkPlace(at geo.Vector) error {
	if !(math.Abs(at.X) <= maxDistance && math.Abs(at.Y) <= maxDistance) {
		return fmt.Errorf("must be within %d km of the map", maxDistance/1000)
	}
	return nil
}

func (st *Studio) add(at geo.Vector) (web.Key, error) {
	grown := st.snapshot()
	grown.Nodes++
	if err := cmp.Or(checkPlace(at), check(&grown, st.protocols)); err != nil {
		return web.None, err
	}
	m := st.addMember(at)
	if len(st.members) > maxNodes { // deleted members still hold their indices
		return m.key(), st.rebuild()
	}
	st.links.Fly(m.index, m.Track)
	for _, p := range st.panes {
		if _, err := p.world.Add(m.Node); err != nil {
			return m.key(), err
		}
	}
	return m.key(), nil
}

// edit changes one node, in mid-flight. "hold" is a "move" in the course of a drag.
func (st *Studio) edit(m *member, c web.Command) (err error) {
	p := st.pose(m)
	switch c.Do {
	case "delete":
		return st.remove(m)
	case "sink":
		return st.makeSink(m)
	case "address":
		return st.rename(m, c.Value)
	case "move", "hold":
		p.at.X, p.at.Y = c.X, c.Y
	case "turn":
		p.bearing = web.Degrees((p.bearing + math.Mod(c.X, 360)) * math.Pi / 180)
	case "latitude", "longitude":
		p.at, err = st.relocate(p.at, c.Do, c.Value)
	case "node":
		p, err = st.setMotion(m, p, c.Name, c.Value)
	default:
		err = fmt.Errorf("there is no command %q", c.Do)
	}
	if err = cmp.Or(err, checkPlace(p.at)); err == nil {
		st.steer(m, p, c.Do == "hold")
		st.publishTrack(m)
	}
	return err
}

func (st *Studio) setMotion(m *member, p pose, name, text string) (pose, error) {
	n := scenario.Node{Speed: p.speed, Bearing: p.bearing}
	if err := n.Set(name, text); err != nil {
		return p, err
	}
	if st.isPinned(m) && name == "speed" && n.Speed > 0 {
		return p, errors.New("the sink stays put; make it mobile in the settings first")
	}
	p.speed, p.bearing = n.Speed, n.Bearing
	s := st.snapshot()
	s.Listed[slices.Index(st.present(), m)].Speed = n.Speed
	return p, check(&s, st.protocols)
}

// relocate changes the latitude or the longitude of a place.
func (st *Studio) relocate(at geo.Vector, which, text string) (geo.Vector, error) {
	place := st.flight.Plane.Fix(at, geo.Vector{}).Position
	field, limit := &place.Lat, 90.0
	if which == "longitude" {
		field, limit = &place.Lon, 180
	}
	var err error
	if *field, err = strconv.ParseFloat(text, 64); err != nil || !(math.Abs(*field) <= limit) {
		return at, fmt.Errorf("must be a number from -%v to %[1]v degrees", limit)
	}
	// The true distance is checked, because the far side of the Earth projects onto the flat map too.
	return st.flight.Plane.Vector(place), checkPlace(geo.Vector{X: geo.Distance(place, st.scenario.Origin)})
}

func (st *Studio) remove(m *member) error {
	wasSink := st.isSink(m)
	m.deleted = true
	st.destroy(m)
	if !wasSink {
		return nil
	}
	if st.compactMembers(); len(st.members) > 0 {
		st.pin(st.members[0])
	}
	return st.rebuild()
}

// makeSink moves a member to the front, where a scenario has its sink.
func (st *Studio) makeSink(m *member) error {
	if !st.traffic.toSink {
		return errors.New("this scenario's packets go in flows, so it has no sink")
	}
	old := st.members[0]
	st.members = slices.Insert(slices.Delete(st.members, m.index, m.index+1), 0, m)
	st.pin(m)
	if !old.scripted {
		st.steer(old, st.pose(old), false)
	}
	return st.rebuild()
}

func (st *Studio) pin(sink *member) {
	if st.isPinned(sink) {
		st.steer(sink, st.pose(sink), false)
	}
}

func (st *Studio) rename(m *member, text string) error {
	var n scenario.Node
	if err := n.Set("address", text); err != nil {
		return err
	}
	if other := st.find(web.Key(n.ID)); other != nil && other != m {
		return fmt.Errorf("node %s has that address", nameOf(other.ID))
	}
	m.ID = n.ID
	return st.rebuild()
}
