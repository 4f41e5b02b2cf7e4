package config

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

// addEndpoint returns what sets a MAVLink endpoint that parse reads.
func addEndpoint(parse func(string) (forward.Endpoint, error)) func(*Config, string) error {
	return func(c *Config, v string) error {
		switch e, err := parse(v); {
		case err != nil || slices.Contains(c.MAVLink, e):
			return err
		case len(c.MAVLink) == forward.MaxEndpoints:
			return fmt.Errorf("is one too many: the limit is %d", forward.MaxEndpoints)
		default:
			c.MAVLink = append(c.MAVLink, e)
			return nil
		}
	}
}

// checkMAVLink refuses only flags: a ground station may have the fleet's file, with another position.
func (f *Flags) checkMAVLink(c *Config) error {
	if len(f.given["mavlink-out"])+len(f.given["mavlink-in"]) > 0 && !position.IsMAVLink(c.Position) {
		return errors.New("--mavlink-out and --mavlink-in need an autopilot: give --position mavlink:PATH")
	}
	return nil
}
