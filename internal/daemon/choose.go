package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/kimononet/kimono/nic"
)

// AnyRadio is the name of an interface that stands for the best Wi-Fi card that can join an ad hoc network.
const AnyRadio = "auto"

// A choice is the interfaces that a name stands for, the best first.
type choice struct {
	name  string
	found []string
}

func isPattern(name string) bool { return strings.ContainsAny(name, "*?") }

// choose looks for the interfaces that name stands for. A plain name stands for itself.
func choose(name string) (c choice, err error) {
	c.name = name
	switch {
	case name == AnyRadio:
		if c.found, err = adHocRadios(); len(c.found) == 0 {
			return c, errors.New(`found no Wi-Fi card that can join an ad hoc network: plug one in, or see "kimono doctor"`)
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

// adHocRadios puts first the cards that no other service holds, and among those the ones that report
// acknowledgements. So a USB card comes before a Raspberry Pi's own.
func adHocRadios() ([]string, error) {
	radios, err := nic.Radios()
	var ranks [4][]string
	for _, r := range radios {
		if card, err := r.Card(); err == nil && card.IBSS {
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
