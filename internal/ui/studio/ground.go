package studio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/sim"
)

// cutOff names the aircraft on missions that have no path to the ground station now.
func (st *Studio) cutOff() string {
	const shown = 3
	present := st.present()
	if !slices.ContainsFunc(present, func(m *member) bool { return m.mission != "" }) {
		return ""
	}
	reached := sim.InContact(st.links, st.currentFlight().Nodes, present[0].index, st.now)
	var names []string
	for _, m := range present {
		if m.mission != "" && m.isUp(st.now) && !reached[m.index] {
			names = append(names, fmt.Sprintf("%s (%s)", nameOf(m.ID), m.mission))
		}
	}
	if len(names) == 0 {
		return ""
	}
	if len(names) > shown {
		names = append(names[:shown], fmt.Sprintf("and %d more", len(names)-shown))
	}
	return "No path to the ground station: " + strings.Join(names, ", ") + "."
}
