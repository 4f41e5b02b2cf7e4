package daemon

import (
	"errors"
	"math"

	"github.com/kimononet/kimono/internal/protocols"
)

// The values of --wire.
const specWire, javaWire = "spec", "java"

func (c *Config) checkWire() error {
	switch {
	case c.Wire != javaWire:
	case c.Link != "udp":
		return errors.New("--wire java needs --link udp, which is all that the prototype has")
	case !protocols.AbilitiesOf(c.Protocol).JavaWire:
		return errors.New("--wire java has no frames for the protocol " + c.Protocol + ": use kimono, kimono-spec or gpsr")
	case c.KeyFile != "":
		return errors.New("--wire java cannot be used with --key-file, for the prototype has no key")
	case c.UDPPort > math.MaxUint16-2:
		return errors.New("--wire java takes --udp-port and the two ports after it: choose a lower one")
	}
	return nil
}

// unusable names the mechanisms that the wire cannot carry. The prototype's has no
// acknowledgement, and no way to say that a beacon leaves its reports out.
func (c *Config) unusable() []string {
	if c.Wire == javaWire {
		return []string{"feedback", "drift"}
	}
	return nil
}
