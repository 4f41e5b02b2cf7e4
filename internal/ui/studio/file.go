package studio

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/ui/web"
)

// snapshot is a scenario that begins with the nodes as they are now, each of them listed.
// A scripted node keeps its whole script.
func (st *Studio) snapshot() scenario.Scenario {
	s, numbers := st.scenario, map[*member]int{}
	for i, m := range st.present() {
		n := m.Node
		if !m.scripted {
			p := st.pose(m)
			n.Track, n.Speed, n.Bearing = mobility.Still(p.at), p.speed, p.bearing
			if st.isPinned(m) {
				n.Speed = 0
			}
		}
		if n.ID == scenario.DefaultID(i) {
			n.ID = 0
		}
		s.Listed, numbers[m] = append(s.Listed, n), i
	}
	s.Nodes, s.Traffic.Listed = len(s.Listed), nil
	s.Faults.NoFix = 0 // the nodes have been chosen
	if s.Gateways = slices.IndexFunc(s.Listed, func(n scenario.Node) bool { return !n.Backbone }); s.Gateways < 0 {
		s.Gateways = s.Nodes
	}
	for _, f := range st.traffic.flows {
		if f.From, f.To = numbers[f.from], numbers[f.to]; !f.from.deleted && !f.to.deleted {
			s.Traffic.Listed = append(s.Traffic.Listed, f.Flow)
		}
	}
	return s
}

// Save is the flight as it is now, as a file for "kimono sim run".
func (st *Studio) Save() (name string, text []byte, err error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	s := st.snapshot()
	if s.Nodes < 2 {
		return "", nil, errors.New("a scenario needs at least two nodes")
	}
	if text = s.TOML(); len(text) > web.MaxScenario {
		return "", nil, fmt.Errorf("its paths would make the file larger than the limit of %d bytes", web.MaxScenario)
	}
	return s.Name + ".toml", text, s.Check()
}

// Load replaces the scenario with one that was uploaded.
func (st *Studio) Load(name string, text []byte) error {
	const maxName = 100
	name = path.Base(cmp.Or(name, "scenario.toml"))
	s, err := scenario.Parse(strings.ToValidUTF8(name[max(0, len(name)-maxName):], ""), text)
	if err != nil {
		return err
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	return st.open(s)
}
