package flightlog

import (
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/textfile/table"
	"github.com/kimononet/kimono/proto/geo"
)

// separate gives the fixes their times, and returns the flight of each vehicle.
func (s *sheet) separate(rows []int, fixes []Fix) (flights []Flight) {
	groups := s.byVehicle(rows, fixes)
	order := slices.Concat(groups...)
	ordered := make([]int, len(order))
	for i, index := range order {
		ordered[i] = rows[index]
	}
	clock := s.times.Clock(ordered, table.Motion{Sampled: true, Distance: func(i, j int) float64 {
		if len(groups) > 1 && s.name(ordered[i]) != s.name(ordered[j]) {
			return 0
		}
		return ground(fixes[order[i]], fixes[order[j]])
	}})
	clock.Column.Unreadable(clock.Unreadable)
	for i, index := range order {
		fixes[index].At, fixes[index].Dated = clock.At[i], clock.Dated && clock.At[i] != table.Unknown
	}
	if len(groups) == 1 {
		return []Flight{{Vehicle: table.Printable(s.vehicle.Cell(rows[0])), Fixes: fixes}}
	}
	for _, group := range groups {
		f := Flight{Vehicle: table.Printable(s.vehicle.Cell(rows[group[0]]))}
		for _, index := range group {
			f.Fixes = append(f.Fixes, fixes[index])
		}
		flights = append(flights, f)
	}
	return flights
}

func (s *sheet) name(row int) string { return strings.ToLower(s.vehicle.Cell(row)) }

// byVehicle returns the indices of each vehicle's fixes, in the order in which the vehicles first appear.
//
// A column such as "id" may just as well number the rows, or the legs of one flight. So the names must
// repeat, and either take turns or change where the position jumps.
func (s *sheet) byVehicle(rows []int, fixes []Fix) (groups [][]int) {
	index, all := map[string]int{}, make([]int, len(rows))
	var changes int
	var between, within float64 // the metres to a row from the row before with another name, and with the same
	for i, row := range rows {
		g, known := index[s.name(row)]
		if !known {
			g, index[s.name(row)], groups = len(groups), len(groups), append(groups, nil)
		} else {
			within += ground(fixes[groups[g][len(groups[g])-1]], fixes[i])
		}
		if i > 0 && s.name(row) != s.name(rows[i-1]) {
			changes, between = changes+1, between+ground(fixes[i-1], fixes[i])
		}
		all[i], groups[g] = i, append(groups[g], i)
	}
	repeats, takeTurns := len(rows)-len(groups), changes >= 2*len(groups)-1
	if changes == 0 || !s.named && (repeats < len(groups) || !takeTurns && between/float64(changes) < 3*within/float64(repeats)) {
		return [][]int{all}
	}
	for row := s.Rows() - 1; row >= 0; row-- { // a row without a position counts too
		index[s.name(row)] = row
	}
	slices.SortFunc(groups, func(a, b []int) int { return index[s.name(rows[a[0]])] - index[s.name(rows[b[0]])] })
	return groups
}

// ground is the metres between two fixes, whatever their heights.
func ground(a, b Fix) float64 {
	return geo.Distance(geo.Position{Lat: a.Lat, Lon: a.Lon}, b.Position)
}
