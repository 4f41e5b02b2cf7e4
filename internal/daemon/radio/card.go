package radio

import (
	"cmp"
	"fmt"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/nic"
)

// A Card says how a node uses its interface's hardware. That holds for the node's life, because
// other hardware has another MAC address, and so gets another node.
type Card struct {
	WiFi      bool
	Acks      bool   // the link uses the card's transmit reports
	WhyNoAcks string // for a Wi-Fi card only
}

// InspectCard describes the interface that c names. It fails if that cannot give the transmit reports that c demands.
func InspectCard(c *config.Config) (card Card, err error) {
	if r, err := nic.FindRadio(c.InterfaceName); err == nil {
		if hardware, err := r.Card(); err == nil {
			why := WhyNoCardAcks(c, r, hardware)
			card = Card{WiFi: true, Acks: why == "", WhyNoAcks: why}
		}
	}
	if c.Acks == config.AcksCard && !card.Acks {
		err = fmt.Errorf("%s cannot give --acks card: %s; use --acks own", c.InterfaceName, cmp.Or(card.WhyNoAcks, "it is no Wi-Fi card"))
	}
	return card, err
}

// WhyNoCardAcks says why a node with those settings would not use a card's transmit reports, or is empty if it would.
func WhyNoCardAcks(c *config.Config, r nic.Radio, hardware nic.Card) string {
	switch {
	case c.Acks == config.AcksOwn:
		return "as --acks asks"
	case c.LinkKind != config.LinkEther:
		return "the " + c.LinkKind + " link sends only broadcasts"
	case !hardware.Reports:
		return "the driver " + hardware.Driver + " reports no acknowledgements"
	case c.Acks == config.AcksCard:
		return ""
	case hardware.Boasts():
		return "the driver " + hardware.Driver + " calls every frame acknowledged"
	case r.Mode != nic.AdHoc && c.IBSS.SSID == "": // an access point answers for nodes that are gone
		return "the card was not in ad hoc mode at the start"
	}
	return ""
}

// AcksInUse says whose acknowledgements tell that a hop failed, and why they are not the card's.
func (card Card) AcksInUse(c *config.Config) (whose, note string) {
	switch {
	case c.LinkKind == config.LinkHLMP:
		return "tcp", ""
	case card.Acks:
		return config.AcksCard, ""
	case c.Abilities().HopAcks && c.Wire != config.WireJava:
		return config.AcksOwn, card.WhyNoAcks
	}
	return "none", card.WhyNoAcks
}
