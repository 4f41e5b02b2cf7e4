package radio

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/nic"
)

// A Choice is the interfaces that a name or a pattern stands for, the best first.
type Choice struct {
	name  string
	found []string
}

// Choose returns the interface that a node uses for name, and the candidates that it was chosen from.
func Choose(name string) (iface nic.Interface, c Choice, err error) {
	if c.found, err = candidates(name); err != nil {
		return iface, c, err
	}
	c.name = name
	switch iface, err = nic.Find(c.found[0]); {
	case err != nil:
	case iface.Index == 0:
		err = fmt.Errorf("there is no interface %s: \"ip link\" lists those that there are", iface.Name)
	case iface.MAC == [6]byte{}:
		err = fmt.Errorf("%s has no MAC address to make a node ID from: name a Wi-Fi or Ethernet interface", iface.Name)
	}
	iface.Name = c.found[0] // the kernel answers an alternative name with the main one
	return iface, c, err
}

// Resolve is Choose for a command that reports a missing interface itself. It returns an empty name if
// "auto" finds no card, and a pattern as it is if nothing matches.
func Resolve(name string) (string, error) {
	switch found, err := candidates(name); {
	case len(found) > 0:
		return found[0], nil
	case name == config.AnyRadio:
		return "", nil
	case isPattern(name):
		return name, nil
	default:
		return name, err
	}
}

func isPattern(name string) bool { return strings.ContainsAny(name, "*?") }

// candidates lists the interfaces that name stands for, and fails if there is none. A plain name stands for itself.
func candidates(name string) (found []string, err error) {
	literal, _ := net.InterfaceByName(name) // a device may really be called usb
	switch {
	case name == config.AnyRadio:
		if found, err = adHocRadios(name); len(found) == 0 {
			err = errors.New(`found no Wi-Fi card that can join an ad hoc network: plug one in, or see "kimono doctor"`)
		}
	case name == config.USBRadio && literal == nil, strings.HasPrefix(name, config.DriverPrefix):
		if found, err = adHocRadios(name); len(found) == 0 {
			err = fmt.Errorf(`found no Wi-Fi card that matches %s and can join an ad hoc network: plug one in, or see "kimono nic list"`, name)
		}
	case isPattern(name):
		if found, err = matchingInterfaces(name); len(found) == 0 && err == nil {
			err = fmt.Errorf(`no interface matches %s: "ip link" lists those that there are`, name)
		}
	default:
		found = []string{name}
	}
	return found, err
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
	return card.IBSS && (name == config.AnyRadio || name == config.USBRadio && card.Bus == "usb" || name == config.DriverPrefix+card.Driver)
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

// AwaitReplacement fails when the chosen interface is missing and a new one could replace it, as when
// a card that is named for its MAC address is swapped. The service manager then starts the node again.
func (c Choice) AwaitReplacement(ctx context.Context, missing func() bool) error {
	if c.name == c.found[0] {
		return nil
	}
	for range poll.Every(ctx, checkInterval) {
		if !missing() {
			continue
		}
		now, _ := candidates(c.name) // with none, the wait goes on
		for _, name := range now {
			if !slices.Contains(c.found, name) {
				return fmt.Errorf("%s has gone and %s has come: start the node again to use it", c.found[0], name)
			}
		}
	}
	return nil
}
