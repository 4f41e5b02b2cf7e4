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

func (c *Config) checkMAVLink() error {
	if len(c.MAVLink) > 0 && !position.IsMAVLink(c.Position) {
		return errors.New("--mavlink-out and --mavlink-in need an autopilot: give --position mavlink:PATH, or leave them out, as on a ground station")
	}
	return nil
}
