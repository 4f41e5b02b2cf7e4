package doctor

import (
	"cmp"
	"fmt"

	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/nic"
)

// firewalls checks the named interface, or else every radio. The other checks report one that is missing.
func (e *examination) firewalls() {
	if e.config.InterfaceName == "" {
		radios, _ := nic.Radios()
		for _, r := range radios {
			e.firewall(r.Interface)
		}
	} else if i, _ := nic.Find(e.config.InterfaceName); i.Index != 0 {
		e.firewall(i)
	}
}

// firewall says whether strangers can reach the host through i, now and under a node with these settings.
func (e *examination) firewall(i nic.Interface) {
	const check = "firewall"
	e.subject = i.Name
	state, stateErr := firewall.Inspect(i.Index)
	why, warn, err := radio.WhyOpen(e.config, i.Index)
	switch err = cmp.Or(stateErr, err); {
	case err != nil:
		e.note(check, "", Warn, err)
	case warn:
		e.note(check, "", Warn, fmt.Errorf("the node leaves it open, so anyone in range can reach this host's ports: %s", why))
	case state.Closed:
		e.note(check, fmt.Sprintf(`closed: only the mesh's frames pass; "kimono nic open %s" gives it back to IP`, i.Name), Warn, nil)
	case why != "" && e.config.HasKey():
		e.note(check, "open, "+why, Warn, nil)
	case why != "":
		e.note(check, "open to IP; a node with a key closes it, and --config checks such a node", Warn, nil)
	default:
		if err = firewall.Probe(i.Name, i.Index); err != nil {
			err = fmt.Errorf("it cannot be closed: %w", err)
		}
		e.note(check, "open now, and the node closes it when it starts", failIf(e.config.MustClose()), err)
	}
}
