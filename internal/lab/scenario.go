package lab

import (
	"errors"
	"fmt"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

// Adopt makes c fly f, a flight of s, with the radios and routers of s. It refuses a scenario that
// the lab could only pretend to follow.
func (c *Config) Adopt(s *scenario.Scenario, f *scenario.Flight) error {
	switch {
	case s.Radio.Channel != scenario.Disc:
		return fmt.Errorf("the lab's air is a disc, and cannot be %s: add --channel disc, or use \"kimono sim run\"", s.Radio.Channel)
	case s.Faults.ClockOffset > 0:
		return errors.New("the lab's nodes share this computer's clock: add --clock-offset 0s, or use \"kimono sim run\"")
	case len(s.Router.Without) > 0:
		return errors.New("a daemon cannot switch off its mechanisms: add --without none, or use \"kimono sim run\"")
	}
	c.Flight, c.GPSRate, c.Key = f, s.Faults.GPSRate, s.Router.Key
	c.Range, c.Loss, c.Rate = s.Radio.Range, s.Radio.Loss, uint64(s.Radio.BitRate*1e6)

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
