package nic

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Radio is a Wi-Fi interface at one instant.
type Radio struct {
	Interface
	Mode    Mode
	Cell    Cell // zero unless it is in a network
	TxPower *int // dBm, if it is in a network and the driver says

	phy int
}

// A Mode is the type of a Wi-Fi interface.
type Mode int

// The modes that Join and Leave set.
const (
	AdHoc   Mode = unix.NL80211_IFTYPE_ADHOC
	Managed Mode = unix.NL80211_IFTYPE_STATION
)

func (m Mode) String() string {
	return cmp.Or(map[Mode]string{
		AdHoc: "ibss", Managed: "managed", unix.NL80211_IFTYPE_AP: "ap", unix.NL80211_IFTYPE_MONITOR: "monitor",
		unix.NL80211_IFTYPE_MESH_POINT: "mesh", unix.NL80211_IFTYPE_OCB: "ocb",
	}[m], "other")
}

// Radios lists the Wi-Fi interfaces by name.
func Radios() ([]Radio, error) {
	w, err := dialWireless()
	if err != nil {
		return nil, err
	}
	defer w.Close()
	answers, err := w.execute(unix.NL80211_CMD_GET_INTERFACE, netlink.Dump, nil)
	if err != nil {
		return nil, fmt.Errorf("listing Wi-Fi interfaces: %w", err)
	}
	var radios []Radio
	for _, a := range answers {
		// A P2P device has no name, and any other may have gone by now.
		if r, err := w.radio(a.text(unix.NL80211_ATTR_IFNAME)); err == nil {
			radios = append(radios, r)
		}
	}
	slices.SortFunc(radios, func(a, b Radio) int { return cmp.Compare(a.Name, b.Name) })
	return radios, nil
}

// FindRadio describes the named interface. It fails if there is none, or if it is not Wi-Fi.
func FindRadio(name string) (Radio, error) {
	w, r, err := openRadio(name)
	if err == nil {
		w.Close()
	}
	return r, err
}

func openRadio(name string) (*wireless, Radio, error) {
	w, err := dialWireless()
	if err != nil {
		return nil, Radio{}, fmt.Errorf("%s: %w", name, err)
	}
	r, err := w.radio(name)
	if err != nil {
		w.Close()
		return nil, Radio{}, err
	}
	return w, r, nil
}

func (w *wireless) radio(name string) (r Radio, err error) {
	const hint = `"kimono nic list" shows the radios`
	if r.Interface, err = Find(name); err != nil {
		return r, err
	} else if r.Index == 0 {
		return r, fmt.Errorf("there is no interface %s: %s", name, hint)
	}
	answers, err := w.execute(unix.NL80211_CMD_GET_INTERFACE, 0, attributes{unix.NL80211_ATTR_IFINDEX: u32(r.Index)})
	if errors.Is(err, unix.ENODEV) {
		return r, fmt.Errorf("%s is not a Wi-Fi interface: %s", name, hint)
	} else if err != nil || len(answers) == 0 {
		return r, fmt.Errorf("reading the state of %s: %w", name, cmp.Or(err, error(unix.ENODATA)))
	}
	a := answers[0]
	r.phy, r.Mode = a.number(unix.NL80211_ATTR_WIPHY), Mode(a.number(unix.NL80211_ATTR_IFTYPE))
	if !a.has(unix.NL80211_ATTR_SSID) {
		return r, nil
	}
	if a.has(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL) {
		r.TxPower = new(a.number(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL) / 100)
	}
	r.Cell, err = w.cell(r.Index, a)
	return r, err
}

// cell completes what an interface says of its network. Only the table of scan results has the BSSID.
func (w *wireless) cell(index int, iface attributes) (Cell, error) {
	c := Cell{SSID: string(iface[unix.NL80211_ATTR_SSID]), Freq: iface.number(unix.NL80211_ATTR_WIPHY_FREQ)}
	if iface.has(unix.NL80211_ATTR_CHANNEL_WIDTH) {
		c.Width = megahertz[iface.number(unix.NL80211_ATTR_CHANNEL_WIDTH)]
	}
	answers, err := w.execute(unix.NL80211_CMD_GET_SCAN, netlink.Dump, attributes{unix.NL80211_ATTR_IFINDEX: u32(index)})
	if err != nil {
		return c, fmt.Errorf("reading the BSSID: %w", err)
	}
	for _, a := range answers {
		if bss := a.nested(unix.NL80211_ATTR_BSS); bss.has(unix.NL80211_BSS_STATUS) {
			c.BSSID, c.Freq = bss.mac(unix.NL80211_BSS_BSSID), cmp.Or(c.Freq, bss.number(unix.NL80211_BSS_FREQUENCY))
		}
	}
	return c, nil
}

// Signals is the strength in dBm at which the interface with that index hears each station, by MAC address.
// It is empty if the driver cannot tell stations apart.
func Signals(index int) (map[[6]byte]int, error) {
	signals := map[[6]byte]int{}
	if i, err := net.InterfaceByIndex(index); err == nil && oneSignal.affects(driver(i.Name)) {
		return signals, nil
	}
	w, err := dialWireless()
	if err != nil {
		return nil, err
	}
	defer w.Close()
	answers, err := w.execute(unix.NL80211_CMD_GET_STATION, netlink.Dump, attributes{unix.NL80211_ATTR_IFINDEX: u32(index)})
	if err != nil {
		return nil, fmt.Errorf("listing stations: %w", err)
	}
	for _, a := range answers {
		info := a.nested(unix.NL80211_ATTR_STA_INFO)
		if dBm := cmp.Or(info.number(unix.NL80211_STA_INFO_SIGNAL_AVG), info.number(unix.NL80211_STA_INFO_SIGNAL)); dBm != 0 {
			signals[a.mac(unix.NL80211_ATTR_MAC)] = dBm
		}
	}
	return signals, nil
}
