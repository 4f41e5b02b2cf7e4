// Package option checks what a router is configured with, so that all protocols give the same errors.
package option

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A Set is the options that one protocol knows, by name. Each stores a value, or says what it must be.
type Set map[string]func(value string) error

// Names lists the options in order.
func (s Set) Names() []string { return slices.Sorted(maps.Keys(s)) }

// Apply stores the values of proto.Config.Options.
func (s Set) Apply(values map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		store, ok := s[name]
		if !ok {
			return fmt.Errorf("%q is not an option: choose from %s", name, strings.Join(s.Names(), ", "))
		}
		if err := store(values[name]); err != nil {
			return fmt.Errorf("option %s = %q: %w", name, values[name], err)
		}
	}
	return nil
}

// Int is an option that holds a whole number.
func Int(p *int, least, most int) func(string) error {
	return within(p, least, most, strconv.Atoi, "a whole number")
}

// Fraction is an option that holds a number from 0 to 1.
func Fraction(p *float64) func(string) error {
	return within(p, 0, 1, func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }, "a number")
}

// Duration is an option that holds a length of time, such as 500ms.
func Duration(p *time.Duration, least, most time.Duration) func(string) error {
	return within(p, least, most, time.ParseDuration, "a duration")
}

func within[T int | float64 | time.Duration](p *T, least, most T, parse func(string) (T, error), kind string) func(string) error {
	return func(value string) error {
		v, err := parse(value)
		if err != nil || !(v >= least && v <= most) { //nolint:staticcheck // so written, it refuses NaN
			return fmt.Errorf("must be %s from %v to %v", kind, least, most)
		}
		*p = v
		return nil
	}
}

// Switch is an option that is on or off.
func Switch(p *bool) func(string) error {
	return func(value string) error {
		switch strings.ToLower(value) {
		case "on", "true", "yes":
			*p = true
		case "off", "false", "no":
			*p = false
		default:
			return errors.New("must be on or off")
		}
		return nil
	}
}

// Choice is an option that holds one of some lower-case words.
func Choice[T ~string](p *T, choices ...T) func(string) error {
	return func(value string) error {
		if v := T(strings.ToLower(value)); slices.Contains(choices, v) {
			*p = v
			return nil
		}
		words := make([]string, len(choices))
		for i, c := range choices {
			words[i] = string(c)
		}
		return fmt.Errorf("must be one of %s", strings.Join(words, ", "))
	}
}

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
