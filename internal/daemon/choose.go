package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/nic"
)

// These names of an interface stand for the best Wi-Fi card that can join an ad hoc network:
// of all, of those on USB, or of those with the driver whose name follows.
const (
	AnyRadio     = "auto"
	USBRadio     = "usb"
	DriverPrefix = "driver:"
)

var driverName = regexp.MustCompile(`^[\w.-]{1,31}$`) // the length is ethtool's limit

func setInterface(c *Config, v string) error {
	c.Interface = v
	if driver, ok := strings.CutPrefix(v, DriverPrefix); !ok {
		return nic.CheckName(v)
	} else if !driverName.MatchString(driver) {
		return errors.New(`must name one driver as "kimono nic list" shows it, such as driver:mt76x2u`)
	}
	return nil
}

// A choice is the interfaces that a name stands for, the best first.
type choice struct {
	name  string
	found []string
}

func isPattern(name string) bool { return strings.ContainsAny(name, "*?") }

// choose looks for the interfaces that name stands for. A plain name stands for itself.
func choose(name string) (c choice, err error) {
	c.name = name
	literal, _ := net.InterfaceByName(name) // a device may really be called usb
	switch {
	case name == AnyRadio:
		if c.found, err = adHocRadios(name); len(c.found) == 0 {
			return c, errors.New(`found no Wi-Fi card that can join an ad hoc network: plug one in, or see "kimono doctor"`)
		}
	case name == USBRadio && literal == nil, strings.HasPrefix(name, DriverPrefix):
		if c.found, err = adHocRadios(name); len(c.found) == 0 {
			return c, fmt.Errorf(`found no Wi-Fi card that matches %s and can join an ad hoc network: plug one in, or see "kimono nic list"`, name)
		}
	case isPattern(name):
		if c.found, err = matchingInterfaces(name); len(c.found) == 0 && err == nil {
			err = fmt.Errorf(`no interface matches %s: "ip link" lists those that there are`, name)
		}
	default:
		c.found = []string{name}
	}
	return c, err
}

func matchingInterfaces(pattern string) (names []string, err error) {
	all, err := net.Interfaces()
	for _, i := range all {
		if matches, _ := path.Match(pattern, i.Name); matches && len(i.HardwareAddr) > 0 {
			names = append(names, i.Name)
		}
	}
	slices.Sort(names)
	return names, err
}

func standsFor(name string, card nic.Card) bool {
	return card.IBSS && (name == AnyRadio || name == USBRadio && card.Bus == "usb" || name == DriverPrefix+card.Driver)
}

// adHocRadios lists the cards that name stands for: first those that no other service holds, and among those
// the ones that report acknowledgements. So a USB card comes before a Raspberry Pi's own.
func adHocRadios(name string) ([]string, error) {
	radios, err := nic.Radios()
	var ranks [4][]string
	for _, r := range radios {
		if card, err := r.Card(); err == nil && standsFor(name, card) {
			rank := 0
			if r.Held() != nil {
				rank += 2
			}
			if !card.Reports {
				rank++
			}
			ranks[rank] = append(ranks[rank], r.Name)
		}
	}
	return slices.Concat(ranks[:]...), err
}

// awaitSuccessor fails when the chosen interface is missing and a new one could stand in for it, as when
// a card that is named for its MAC address is swapped. The service manager then starts the node afresh.
func (n *node) awaitSuccessor(ctx context.Context) error {
	if n.choice.name == n.Interface {
		return nil
	}
	poll := time.NewTicker(lookInterval)
	defer poll.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-poll.C:
		}
		if n.radio.Load().Index != 0 {
			continue
		}
		now, _ := choose(n.choice.name) // none is no news
		for _, name := range now.found {
			if !slices.Contains(n.choice.found, name) {
				return fmt.Errorf("%s has gone and %s has come: start the node again to use it", n.Interface, name)
			}
		}
	}
}
