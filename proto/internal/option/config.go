package option

import (
	"errors"
	"fmt"
	"time"

	"github.com/kimononet/kimono/proto"
)

// The bounds of a Config. The fields of KimonoNet's trailer set them.
const (
	minBeacon = 10 * time.Millisecond
	MaxBeacon = 4 * time.Minute
	maxHold   = 10 * time.Minute
)

// CheckConfig checks the fields of cfg that every protocol reads, and fills in the default of Hold.
func CheckConfig(cfg *proto.Config) error {
	switch {
	case !cfg.ID.IsNode():
		return fmt.Errorf("%v cannot be a node's ID: give the radio a MAC address of its own", cfg.ID)
	case cfg.Beacon != 0 && (cfg.Beacon < minBeacon || cfg.Beacon > MaxBeacon):
		return fmt.Errorf("beacon = %v: must be from %v to %v", cfg.Beacon, minBeacon, MaxBeacon)
	case cfg.Hold < 0 || cfg.Hold > maxHold:
		return fmt.Errorf("hold = %v: must be at most %v, and not negative", cfg.Hold, maxHold)
	case len(cfg.Addresses) > proto.MaxAddresses || len(cfg.Gateway) > proto.MaxAddresses:
		return fmt.Errorf("a node has at most %d addresses, and is a gateway to at most as many subnets", proto.MaxAddresses)
	case cfg.Rand == nil:
		return errors.New("a router needs a random source")
	}
	if cfg.Hold == 0 {
		cfg.Hold = proto.DefaultHold
	}
	return nil
}
