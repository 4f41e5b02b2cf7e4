package doctor

import (
	"errors"
	"fmt"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

func (e *examination) interfaces() {
	if e.config.InterfaceName != "" {
		e.named()
		return
	}
	radios, err := nic.Radios()
	if err == nil && len(radios) == 0 {
		err = errors.New("there is no Wi-Fi interface: plug the card in, and see the kernel's log for missing firmware")
	}
	e.note("wifi", "available", Fail, err)
	for _, r := range radios {
		e.radio(r)
	}
}

// named checks an interface that need not be a radio, unless the node is to join a network.
func (e *examination) named() {
	e.subject = e.config.InterfaceName
	r, notRadio := nic.FindRadio(e.config.InterfaceName)
	if notRadio == nil {
		e.radio(r)
		return
	}
	i, err := nic.Find(e.config.InterfaceName)
	if err == nil && i.Index == 0 {
		err = errors.New(`there is no such interface: "kimono nic list" shows the radios`)
	} else if err == nil && i.MAC == [6]byte{} {
		err = errors.New("it has no MAC address to make a node ID from: name a Wi-Fi or Ethernet interface")
	}
	if e.note("interface", "present", Fail, err); err == nil {
		e.note("wifi", "", failIf(e.config.IBSS.SSID != ""), errors.New("it is no Wi-Fi card: a node can run on it, but not with --ssid"))
		e.mtu(i)
	}
}

func (e *examination) radio(r nic.Radio) {
	e.subject = r.Name
	card, err := r.Card()
	if err == nil && (!card.IBSS || e.config.IBSS.SSID != "") {
		err = card.Check(e.config.IBSS)
	}
	// The node will set its country before it joins. The doctor changes nothing, so it cannot see those rules.
	otherRules := card.IBSS && e.config.IBSS.Country != "" && !nic.InCountry(e.config.IBSS.Country)
	e.note("card", fmt.Sprintf("%s (driver %s) has ad hoc mode", card.Phy, card.Driver), failIf(!otherRules), err)
	if !card.IBSS {
		return
	}
	if otherRules {
		e.note("country", "", Warn, fmt.Errorf("%s is not set yet, so channels and power are judged by other rules; start the node, and check again", e.config.IBSS.Country))
	}
	e.channels(card, failIf(!otherRules))
	e.caveats(card, r.In(e.config.IBSS.Cell()) && !otherRules)
	e.rfkill(r.Blocked())
	e.note("rivals", "not held by NetworkManager, wpa_supplicant or hostapd", Fail, r.Held())
	e.cell(r)
	e.mtu(r.Interface)

	r.Mode, err = nic.AdHoc, nil // the node will put it in that mode
	if why := radio.WhyNoCardAcks(e.config, r, card); why != "" {
		err = fmt.Errorf("the node will send its own: %s", why)
	}
	e.note("acks", "the card reports them", failIf(e.config.Acks == config.AcksCard), err)
}

func (e *examination) caveats(card nic.Card, joined bool) {
	for _, c := range card.Caveats(e.config.IBSS, joined) {
		e.note(c.Topic, "", Warn, errors.New(c.Text))
	}
}

func (e *examination) rfkill(blocked error) {
	if e.config.IBSS.Country != "" && errors.Is(blocked, nic.ErrSoftBlock) {
		e.note("rfkill", "blocked in software, which the node lifts since it has a country", Fail, nil)
		return
	}
	e.note("rfkill", "not blocked", Fail, blocked)
}

func (e *examination) channels(card nic.Card, severity Result) {
	var err error
	freqs := card.Freqs()
	if len(freqs) == 0 {
		err = fmt.Errorf(`the regulatory domain (%s) allows none; set --country`, card.Domain)
	}
	e.note("channels", fmt.Sprintf("the regulatory domain (%s) allows %s MHz", card.Domain, strings.Trim(fmt.Sprint(freqs), "[]")), severity, err)
}

func (e *examination) cell(r nic.Radio) {
	want := e.config.IBSS.Cell()
	if e.config.IBSS.SSID == "" {
		want = nic.IBSS{SSID: r.Cell.SSID, Freq: r.Cell.Freq, Width: r.Cell.Width}.Cell()
	}
	var err error
	if !r.In(want) {
		err = fmt.Errorf(`%s; join with "kimono nic ibss", or "kimono up" with --ssid`, radio.WrongCell(r, want))
	}
	e.note("cell", r.Cell.String(), Warn, err)
}

func (e *examination) mtu(i nic.Interface) {
	var err error
	if i.MTU < proto.MaxFrame {
		err = fmt.Errorf(`%d is too small for full frames; run "ip link set %s mtu %d"`, i.MTU, i.Name, proto.MaxFrame)
	}
	e.note("mtu", fmt.Sprint(i.MTU), Warn, err)
}
