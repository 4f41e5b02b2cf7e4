package scenario

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/proto/geo"
)

// placeGround moves the ground station of flights in degrees to where the setting says.
func (s *Scenario) placeGround() {
	if home := s.Files.home; home != (geo.Position{}) {
		s.Tracks = slices.Clone(s.Tracks) // the points of a sweep share them
		s.Tracks[0] = mobility.Still(geo.NewPlane(home).Vector(cmp.Or(s.Ground, home)))
	}
}

// A groundPlace is the setting that moves the ground station.
type groundPlace struct{ s *Scenario }

func (g groundPlace) String() string {
	if g.s.Ground == (geo.Position{}) {
		return "home"
	}
	if !g.s.Ground.HasAlt {
		return decimal(g.s.Ground.Lat) + "," + decimal(g.s.Ground.Lon)
	}
	return place{&g.s.Ground}.String()
}

func (g groundPlace) Set(text string) (err error) {
	if g.s.Ground = (geo.Position{}); !strings.EqualFold(text, "home") {
		g.s.Ground, err = geo.ParsePosition(text)
	}
	g.s.placeGround()
	return err
}

// checkGround refuses a ground station that has no map to stand on.
func (s *Scenario) checkGround() error {
	switch {
	case s.Ground == geo.Position{}:
	case s.Files.home == geo.Position{}:
		return conflictf("ground", "needs missions or logs in degrees as the mobility; otherwise give the first [[node]] the key at")
	case geo.Distance(s.Files.home, s.Ground) > nearOrigin:
		return conflictf("ground", "must be within %d km of the first aircraft's home; the latitude comes first", nearOrigin/1000)
	}
	return nil
}
