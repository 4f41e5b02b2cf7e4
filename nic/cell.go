package nic

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

// An IBSS is an ad hoc network, and how a radio takes part in it. Only SSID and Freq are required.
type IBSS struct {
	SSID          string
	Freq          int     // MHz
	Width         int     // 20, 40 or 80 MHz; by default 20
	BroadcastRate float64 // Mb/s; by default 6, if the card has that
	TxPower       *int    // dBm, at most; by default all that the card and the law allow
	MTU           int     // by default the interface's own, raised to 1500
}

// A Cell is a network as a radio is in it.
type Cell struct {
	SSID        string // any bytes
	BSSID       [6]byte
	Freq, Width int // MHz; the width is zero if the driver does not say
}

// Cell is where n's radios meet. Its BSSID comes from the SSID alone, so radios that start out of
// each other's range are in one cell already. Nodes of every version must agree on it.
func (n IBSS) Cell() Cell {
	const multicast, local = 1, 2
	sum := sha256.Sum256([]byte(n.SSID))
	sum[0] = sum[0]&^multicast | local
	return Cell{SSID: n.SSID, BSSID: [6]byte(sum[:]), Freq: n.Freq, Width: cmp.Or(n.Width, 20)}
}

func (c Cell) String() string {
	text := fmt.Sprintf("%q (%v) at %d MHz", c.SSID, net.HardwareAddr(c.BSSID[:]), c.Freq)
	if c.Width != 0 {
		text += fmt.Sprintf(", %d MHz wide", c.Width)
	}
	return text
}

// In reports whether r is in the ad hoc cell c.
func (r Radio) In(c Cell) bool {
	if r.Cell.Width == 0 {
		c.Width = 0
	}
	return r.Mode == AdHoc && r.Cell == c
}

// megahertz is what nl80211's widths stand for.
var megahertz = map[int]int{
	unix.NL80211_CHAN_WIDTH_5: 5, unix.NL80211_CHAN_WIDTH_10: 10,
	unix.NL80211_CHAN_WIDTH_20_NOHT: 20, unix.NL80211_CHAN_WIDTH_20: 20, unix.NL80211_CHAN_WIDTH_40: 40,
	unix.NL80211_CHAN_WIDTH_80: 80, unix.NL80211_CHAN_WIDTH_160: 160,
}

// centre is the middle of the wide channel that holds freq. At 5 GHz the standard fixes the blocks.
// At 2.4 GHz channels 1 to 7 reach up and the others down, which keeps all within 1 to 11 that can be.
func centre(freq, width int) int {
	switch {
	case width <= 20:
		return freq
	case freq <= 2442:
		return freq + 10
	case freq < 5000:
		return freq - 10
	}
	edge := 5170 // of channel 36
	if freq >= 5745 {
		edge = 5735 // of channel 149
	}
	return freq - (freq-edge+10*width)%width + width/2
}

// joinAttributes describes c to the kernel, fixed so that the radio neither scans nor merges.
func (card Card) joinAttributes(c Cell) attributes {
	width := map[int]int{
		5: unix.NL80211_CHAN_WIDTH_5, 10: unix.NL80211_CHAN_WIDTH_10, 20: unix.NL80211_CHAN_WIDTH_20,
		40: unix.NL80211_CHAN_WIDTH_40, 80: unix.NL80211_CHAN_WIDTH_80, 160: unix.NL80211_CHAN_WIDTH_160,
	}[c.Width]
	if ch, ok := card.channels[c.Freq]; c.Width == 20 && (!ok || !ch.ht || !card.wideIBSS) {
		width = unix.NL80211_CHAN_WIDTH_20_NOHT
	}
	return attributes{
		unix.NL80211_ATTR_SSID:          []byte(c.SSID),
		unix.NL80211_ATTR_MAC:           c.BSSID[:],
		unix.NL80211_ATTR_WIPHY_FREQ:    u32(c.Freq),
		unix.NL80211_ATTR_FREQ_FIXED:    nil,
		unix.NL80211_ATTR_CHANNEL_WIDTH: u32(width),
		unix.NL80211_ATTR_CENTER_FREQ1:  u32(centre(c.Freq, c.Width)),
	}
}
