package studio

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto/geo"
)

// Frame lets time pass, and draws the flight as it is then.
func (st *Studio) Frame(q web.Query) (*web.Frame, error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.pass(time.Now())

	s := &st.scenario
	f := &web.Frame{
		Title: s.Name, Epoch: st.epoch, Origin: &web.Origin{Lat: s.Origin.Lat, Lon: s.Origin.Lon},
		Sim: &web.Sim{
			State: st.state, Note: st.remark(), Time: st.now.Seconds(), Speed: st.speed,
			Area: [2]float64{s.Mobility.Area.X, s.Mobility.Area.Y}, Settings: st.form(),
		},
	}
	for _, m := range st.present() {
		f.Nodes = append(f.Nodes, st.node(m))
		if !m.isUp(st.now) || q.Quality || len(f.Links) >= maxLinks {
			continue
		}
		for _, other := range st.reached(m) {
			if both := st.links.Linked(other.index, m.index, st.now); !both || m.index < other.index {
				f.Links = append(f.Links, web.Link{A: m.key(), B: other.key(), Weak: !both})
			}
		}
	}
	var open []bySecond
	for _, p := range st.panes {
		shown, waiting := p.show(st, q)
		f.Panes, open = append(f.Panes, shown), append(open, waiting)
	}
	f.Sim.Chart = st.chart(open)
	return f, nil
}

func (st *Studio) node(m *member) web.Node {
	p := st.pose(m)
	if st.isPinned(m) && !m.scripted {
		p.speed = 0
	}
	return web.Node{
		Key: m.key(), Name: nameOf(m.ID), Address: m.ID.String(), X: web.Round(p.at.X, 2), Y: web.Round(p.at.Y, 2),
		Speed: web.Round(p.speed, 2), Bearing: web.Degrees(p.bearing * math.Pi / 180), Home: st.isSink(m), Down: !m.isUp(st.now), Wired: m.Backbone,
	}
}

func onPage(at geo.Vector) [2]float64 { return [2]float64{web.Round(at.X, 1), web.Round(at.Y, 1)} }

// remark says why no packets are to be seen, if there is a reason, or else which aircraft are cut off.
func (st *Studio) remark() string {
	first := st.traffic.due(&st.scenario, 0)
	switch {
	case st.note != "":
		return st.note
	case len(st.present()) < 2:
		return "Double-click the map to add nodes. The first is the sink."
	case st.state == stopped:
		return "Stopped. Start begins a new run from here."
	case st.isCatchingUp():
		return "Starting the routers…"
	case slices.ContainsFunc(st.protocols, func(p string) bool { return protocols.AbilitiesOf(p).Backbone }) && st.gateways() == 0:
		return "KRP has no gateways here. Add some in Settings."
	case first > st.now && first < st.length:
		return fmt.Sprintf("Warming up: the first packet is in %.0f s.", math.Ceil((first - st.now).Seconds()))
	}
	return st.cutOff()
}
