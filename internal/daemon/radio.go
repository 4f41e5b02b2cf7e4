package daemon

import (
	"cmp"
	"fmt"
	"net"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
)

// A card is what a node makes of its interface's hardware. That holds for the node's life: other
// hardware has another address, and so gets another node.
type card struct {
	wifi bool
	acks bool   // the link is a link.Card
	why  string // a Wi-Fi card's acknowledgements are not used
}

func (d *daemon) inspectCard() (card, error) {
	var hardware nic.Card
	r, err := nic.FindRadio(d.Interface)
	if err == nil {
		hardware, err = r.Card()
	}
	c := card{wifi: err == nil}
	if c.wifi {
		c.why = d.Distrust(r, hardware)
	}
	c.acks = c.wifi && c.why == ""
	if d.Acks == cardAcks && !c.acks {
		return c, fmt.Errorf("%s cannot give --acks card: %s; use --acks own", d.Interface, cmp.Or(c.why, "it is no Wi-Fi card"))
	}
	return c, nil
}

// Distrust says why a node with these settings would not use a card's acknowledgements, if it would not.
func (c *Config) Distrust(r nic.Radio, hardware nic.Card) string {
	switch {
	case c.Acks == ownAcks:
		return "as --acks asks"
	case c.Link != "ether":
		return "the " + c.Link + " link sends only broadcasts"
	case !hardware.Reports:
		return "the driver " + hardware.Driver + " reports no acknowledgements"
	case c.Acks == cardAcks:
		return ""
	case hardware.Boasts():
		return "the driver " + hardware.Driver + " calls every frame acknowledged"
	case r.Mode != nic.AdHoc && c.IBSS.SSID == "": // an access point answers for nodes that are gone
		return "the card was not in ad hoc mode at the start"
	}
	return ""
}

func (n *node) openEther(index int) (link.Link, error) {
	if n.card.acks {
		return link.Card(index, n.id, n.EtherType)
	}
	return link.Ether(index, n.id, n.EtherType)
}

// acksInUse says whose acknowledgements tell that a hop failed, and why not the card's.
func (c *Config) acksInUse(hardware card) (whose, note string) {
	switch {
	case c.Link == hlmpLink:
		return "tcp", ""
	case hardware.acks:
		return cardAcks, ""
	case protocols.AbilitiesOf(c.Protocol).HopAcks && c.Wire != javaWire:
		return ownAcks, hardware.why
	}
	return "none", hardware.why
}

// addRadio completes a node's status.
func (n *node) addRadio(status *control.Status) {
	if n.keeper != nil {
		if trouble := n.keeper.trouble.Load(); trouble != nil {
			status.Link.RadioNote = *trouble
		}
		if caveats := n.keeper.caveats.Load(); caveats != nil {
			status.Link.RadioLimits = *caveats
		}
	}
	if !n.card.wifi {
		return
	}
	if r, err := nic.FindRadio(n.Interface); err == nil {
		status.Link.Radio = new(DescribeRadio(r))
	}
}

// DescribeRadio is r as commands print it.
func DescribeRadio(r nic.Radio) control.Radio {
	radio := control.Radio{Mode: r.Mode.String(), SSID: r.Cell.SSID, Freq: r.Cell.Freq, Width: r.Cell.Width, TxPower: r.TxPower}
	if r.Cell.BSSID != [6]byte{} {
		radio.BSSID = net.HardwareAddr(r.Cell.BSSID[:]).String()
	}
	return radio
}

// addSignals gives each neighbour the strength at which the card hears it.
func (n *node) addSignals(neighbors []control.Neighbor) []control.Neighbor {
	if !n.card.wifi {
		return neighbors
	}
	signals, _ := nic.Signals(n.radio.Load().Index) // none while the card is away
	for i := range neighbors {
		if dBm, ok := signals[neighbors[i].ID.MAC()]; ok && neighbors[i].Heard {
			neighbors[i].Signal = &dBm
		}
	}
	return neighbors
}
