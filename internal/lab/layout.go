package lab

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// spacing is the distance between neighbours in a layout, as a share of the range. It leaves
// diagonal neighbours out of range.
const spacing = 0.8

// A Layout is a ready-made way to place nodes.
type Layout struct {
	Name            string
	Nodes, MinNodes int
	places          func(nodes int) []geo.Vector // in units of the spacing; nil if the nodes fly
}

// The layouts. In those that stand still, the first node and the last are far apart.
var (
	Line     = Layout{"line", 5, 2, line}
	Grid     = Layout{"grid", 9, 2, grid}
	Void     = Layout{"void", 8, 8, void}
	Waypoint = Layout{"waypoint", 27, 2, nil}
)

// FindLayout returns the layout of that name.
func FindLayout(name string) (Layout, bool) {
	for _, l := range []Layout{Line, Grid, Void, Waypoint} {
		if l.Name == name {
			return l, true
		}
	}
	return Layout{}, false
}

// Scenario is the paper's, but with the daemon's own beacon interval, radios of unlimited speed,
// and no node pinned down. Change what you like in it, and then call Arrange.
func (l Layout) Scenario() scenario.Scenario {
	s := scenario.Paper()
	s.Name, s.Nodes = l.Name, l.Nodes
	s.Router.Beacon, s.Radio.BitRate, s.Traffic.MobileSink = 0, 0, l.places == nil
	return s
}

// Arrange places the nodes of s, to suit their number and their range.
func (l Layout) Arrange(s *scenario.Scenario) error {
	if s.Nodes < l.MinNodes {
		return fmt.Errorf("%d nodes: the layout %s needs at least %d", s.Nodes, l.Name, l.MinNodes)
	}
	if l.places != nil {
		s.Tracks, s.Files = nil, scenario.Files{}
		for _, at := range l.places(s.Nodes) {
			s.Tracks = append(s.Tracks, mobility.Still(at.Scale(spacing*s.Radio.Range)))
		}
	}
	return nil
}

func line(nodes int) []geo.Vector { return rows(nodes, nodes) }

func grid(nodes int) []geo.Vector { return rows(nodes, int(math.Ceil(math.Sqrt(float64(nodes))))) }

func rows(nodes, width int) (places []geo.Vector) {
	for i := range nodes {
		places = append(places, geo.Vector{X: float64(i % width), Y: float64(i / width)})
	}
	return places
}

// void is a chain that arches over a gap. From node 2, every neighbour is farther from the last node.
//
//	  4 5 6
//	  3   7
//	1 2   8
func void(nodes int) []geo.Vector {
	height := (nodes - 4) / 2
	width := nodes - 2 - 2*height
	places := []geo.Vector{{}}
	walk := func(steps int, step geo.Vector) {
		for range steps {
			places = append(places, places[len(places)-1].Add(step))
		}
	}
	walk(1, geo.Vector{X: 1})
	walk(height, geo.Vector{Y: 1})
	walk(width, geo.Vector{X: 1})
	walk(height, geo.Vector{Y: -1})
	return places
}

// Adopt makes c fly f, a flight of s, with the radios and routers of s. It refuses a scenario that
// the lab could only pretend to follow.
func (c *Config) Adopt(s *scenario.Scenario, f *scenario.Flight) error {
	switch c.Air = c.AirFor(s); {
	case s.Radio.Channel != scenario.Disc && (s.Radio.Channel != scenario.WiFi || c.Air == Disc):
		return fmt.Errorf("the lab's air is %s, and cannot be %s: add --channel disc, or use \"kimono sim run\"", c.Air, s.Radio.Channel)
	case c.Air == Disc && s.Radio.Fading > 0:
		return errors.New("the disc has no fading: add --air ns3")
	case c.Air == NS3 && s.Radio.Shadowing > 0:
		return errors.New("the ns-3 air has no shadowing: add --shadowing 0, or use \"kimono sim run\"")
	case s.Faults.ClockOffset > 0:
		return errors.New("the lab's nodes share this computer's clock: add --clock-offset 0s, or use \"kimono sim run\"")
	case s.Traffic.Broadcast:
		return errors.New("the lab does not count broadcasts: add --broadcast off, or use \"kimono sim run\"")
	case len(s.Router.Without) > 0:
		return errors.New("a daemon cannot switch off its mechanisms: add --without none, or use \"kimono sim run\"")
	}
	c.Flight, c.GPSRate, c.Key = f, s.Faults.GPSRate, s.Router.Key
	c.Range, c.Loss, c.Rate = s.Radio.Range, s.Radio.Loss, uint64(s.Radio.BitRate*1e6)
	c.Exponent, c.Fading = s.Radio.Exponent, s.Radio.Fading

	flags := []string{"--range", fmt.Sprint(s.NodeRange())}
	if s.Router.Beacon > 0 {
		flags = append(flags, "--beacon", s.Router.Beacon.String())
	}
	if s.Router.Hold != proto.DefaultHold {
		flags = append(flags, "--hold", s.Router.Hold.String())
	}
	if len(s.Router.Options) > 0 {
		flags = append(flags, "--option", s.Router.Options.String())
	}
	c.Flags = append(flags, c.Flags...) // the user's come last, and win
	return c.Check()
}

// AirFor is c's Air, or if it names none, the one that suits the channel of s.
func (c *Config) AirFor(s *scenario.Scenario) string {
	if s.Radio.Channel == scenario.WiFi {
		return cmp.Or(c.Air, NS3)
	}
	return cmp.Or(c.Air, Disc)
}

// Endless is the flight of s with its random tracks drawn on for a day, or as far as two million
// waypoints reach. It is for a lab that runs until it is ended.
func Endless(s *scenario.Scenario, seed uint64) *scenario.Flight {
	f := s.Flight(seed)
	until := 24 * time.Hour
	for until > f.Duration && s.Waypoints(until) > 2e6 {
		until /= 2
	}
	s.Prolong(f, max(until, f.Duration))
	return f
}
