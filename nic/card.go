package nic

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Card is what the hardware behind a Radio can do, and may do under the regulatory domain.
type Card struct {
	Phy, Driver string
	Bus         string // such as "usb", "pci" or "sdio"
	Domain      string // a country's two letters, or "00" for the world's
	IBSS        bool   // it has ad hoc mode
	Reports     bool   // it tells a socket whether each frame was acknowledged

	htIBSS   bool // it may use 802.11n and later in ad hoc mode
	vhtIBSS  bool // it may use channels of 80 MHz in ad hoc mode
	coverage int  // its coverage class now
	channels map[int]channel
	bands    map[int]*band
}

// A channel is 20 MHz wide, and named by its centre.
type channel struct {
	*band
	attributes
}

type band struct {
	ht, ht40, vht bool
	rates         []float64 // Mb/s
}

// Card describes r's hardware.
func (r Radio) Card() (Card, error) {
	w, err := dialWireless()
	if err != nil {
		return Card{}, err
	}
	defer w.Close()
	parts, err := w.execute(unix.NL80211_CMD_GET_WIPHY, netlink.Dump,
		attributes{unix.NL80211_ATTR_WIPHY: u32(r.phy), unix.NL80211_ATTR_SPLIT_WIPHY_DUMP: nil})
	if err != nil {
		return Card{}, fmt.Errorf("reading what the card of %s can do: %w", r.Name, err)
	}
	c := Card{Driver: driver(r.Name), Bus: host("/").bus(r.Name), channels: map[int]channel{}, bands: map[int]*band{}}
	for _, part := range parts {
		c.add(part)
	}
	c.Domain = w.domain(attributes{unix.NL80211_ATTR_WIPHY: u32(r.phy)})
	return c, nil
}

// add takes one of the many messages over which the kernel spreads a card's description.
func (c *Card) add(part attributes) {
	features := part.number(unix.NL80211_ATTR_FEATURE_FLAGS)
	c.Phy = part.text(unix.NL80211_ATTR_WIPHY_NAME)
	c.IBSS = c.IBSS || part.nested(unix.NL80211_ATTR_SUPPORTED_IFTYPES).has(unix.NL80211_IFTYPE_ADHOC)
	c.Reports = c.Reports || features&unix.NL80211_FEATURE_SK_TX_STATUS != 0
	c.htIBSS = c.htIBSS || features&unix.NL80211_FEATURE_HT_IBSS != 0
	c.vhtIBSS = c.vhtIBSS || part.bit(unix.NL80211_ATTR_EXT_FEATURES, unix.NL80211_EXT_FEATURE_VHT_IBSS)
	if class := part[unix.NL80211_ATTR_WIPHY_COVERAGE_CLASS]; len(class) == 1 {
		c.coverage = int(class[0])
	}

	for id, data := range part.nested(unix.NL80211_ATTR_WIPHY_BANDS) {
		if id > unix.NL80211_BAND_5GHZ { // other bands have no IBSS, or number their channels differently
			continue
		}
		if c.bands[int(id)] == nil {
			c.bands[int(id)] = new(band)
		}
		a, b := parseAttributes(data), c.bands[int(id)]
		b.add(a)
		for _, ch := range a.list(unix.NL80211_BAND_ATTR_FREQS) {
			c.channels[ch.number(unix.NL80211_FREQUENCY_ATTR_FREQ)] = channel{b, ch}
		}
	}
}

func (b *band) add(a attributes) {
	const supportsHT40 = 1 << 1 // in the HT Capabilities field of IEEE 802.11
	if ht := a[unix.NL80211_BAND_ATTR_HT_CAPA]; len(ht) == 2 {
		b.ht, b.ht40 = true, binary.NativeEndian.Uint16(ht)&supportsHT40 != 0
	}
	b.vht = b.vht || a.has(unix.NL80211_BAND_ATTR_VHT_CAPA)
	for _, rate := range a.list(unix.NL80211_BAND_ATTR_RATES) {
		b.rates = append(b.rates, float64(rate.number(unix.NL80211_BITRATE_ATTR_RATE))/10)
	}
	slices.Sort(b.rates)
}

// Freqs lists the channels on which the card may start an ad hoc network, in MHz.
func (c Card) Freqs() []int {
	freqs := []int{}
	for freq := range c.channels {
		if c.checkChannel(freq) == nil {
			freqs = append(freqs, freq)
		}
	}
	slices.Sort(freqs)
	return freqs
}

// Check says why the card cannot join such a network, or is not allowed to.
func (c Card) Check(n IBSS) error {
	if !c.IBSS {
		return fmt.Errorf("its card (driver %s) has no ad hoc (IBSS) mode; use another card", c.Driver)
	}
	if err := c.checkChannel(n.Freq); err != nil {
		return err
	}
	if err := c.checkWidth(n.Freq, n.Cell().Width); err != nil {
		return err
	}
	if rates := c.channels[n.Freq].rates; n.BroadcastRate != 0 && !slices.Contains(rates, n.BroadcastRate) {
		return fmt.Errorf("its card has no broadcast rate of %v Mb/s at %d MHz; choose one of %s", n.BroadcastRate, n.Freq, strings.Trim(fmt.Sprint(rates), "[]"))
	}
	return nil
}

func (c Card) checkChannel(freq int) error {
	const others = `choose a frequency that "kimono doctor" lists`
	switch ch, ok := c.channels[freq]; {
	case !ok:
		return fmt.Errorf("its card has no channel at %d MHz; %s", freq, others)
	case ch.has(unix.NL80211_FREQUENCY_ATTR_DISABLED), ch.has(unix.NL80211_FREQUENCY_ATTR_NO_IR):
		return fmt.Errorf("the regulatory domain (%s) forbids starting a network at %d MHz; set --country, or %s", c.Domain, freq, others)
	case ch.has(unix.NL80211_FREQUENCY_ATTR_RADAR):
		return fmt.Errorf("the regulatory domain (%s) demands radar detection at %d MHz; %s", c.Domain, freq, others)
	}
	return nil
}

func (c Card) checkWidth(freq, width int) error {
	if width == 20 {
		return nil
	}
	primary := c.channels[freq]
	if !c.htIBSS || !primary.ht40 || width == 80 && (!c.vhtIBSS || !primary.vht || freq < 5000) {
		return fmt.Errorf("its card has no width of %d MHz in ad hoc mode at %d MHz; choose a smaller one", width, freq)
	}
	for _, part := range span(freq, width) {
		if err := c.checkChannel(part); err != nil {
			return fmt.Errorf("a width of %d MHz also takes up %d MHz, and %w", width, part, err)
		}
	}
	var side uint16 = unix.NL80211_FREQUENCY_ATTR_NO_HT40_PLUS
	if centre(freq, 40) < freq {
		side = unix.NL80211_FREQUENCY_ATTR_NO_HT40_MINUS
	}
	if primary.has(side) || width == 80 && primary.has(unix.NL80211_FREQUENCY_ATTR_NO_80MHZ) {
		return fmt.Errorf("the regulatory domain (%s) forbids a width of %d MHz at %d MHz; choose a smaller one", c.Domain, width, freq)
	}
	return nil
}

// allowedPower lowers a power in dBm to the limit of the cell's channels. The kernel leaves that to
// the driver, and brcmfmac tells its firmware to override the limit.
func (c Card) allowedPower(cell Cell, dBm *int) *int {
	if dBm == nil {
		return nil
	}
	allowed := *dBm
	for _, freq := range span(cell.Freq, cell.Width) {
		if mBm := c.channels[freq].number(unix.NL80211_FREQUENCY_ATTR_MAX_TX_POWER); mBm > 0 {
			allowed = min(allowed, mBm/100)
		}
	}
	return &allowed
}
