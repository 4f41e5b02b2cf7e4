package nic

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"net"
	"slices"

	"golang.org/x/sys/unix"
)

// An IBSS is an ad hoc network, and how a radio takes part in it. Only SSID and Freq are required.
type IBSS struct {
	SSID          string
	Freq          int     // MHz
	Width         int     // 20, 40 or 80 MHz; by default 20
	BroadcastRate float64 // Mb/s; by default 6, if the card has that
	TxPower       *int    // dBm, at most; by default the most that the card and the regulatory domain allow
	MTU           int     // by default the interface's own, raised to 1500
	Country       string  // an ISO 3166 code such as "DE", for the whole machine; by default it stays as it is
	AnyBSSID      bool    // join or merge with any cell of this SSID, for cards that ignore a fixed BSSID
	Range         float64 // metres to the farthest neighbour, whose acknowledgement the card must wait for
}

// coverage is the coverage class for n's range, or zero if a card's own ACK timeout is long enough.
// Each class adds 3 µs, in which a signal goes 450 m and back.
func (n IBSS) coverage() int {
	const metresPerClass = 450
	if n.Range <= metresPerClass {
		return 0
	}
	return int(min(math.Ceil(n.Range/metresPerClass), math.MaxUint8))
}

// A Cell is the network that a radio is in, with its BSSID and channel.
type Cell struct {
	SSID        string // any bytes
	BSSID       [6]byte
	Freq, Width int // MHz; the width is zero if the driver does not say
}

// Cell returns the cell that n's radios join. Its BSSID comes from the SSID alone, so radios that start out of
// each other's range are in one cell already. Nodes of every version must agree on it.
// With AnyBSSID it is zero.
func (n IBSS) Cell() Cell {
	const multicast, local = 1, 2
	c := Cell{SSID: n.SSID, Freq: n.Freq, Width: cmp.Or(n.Width, 20)}
	if !n.AnyBSSID {
		sum := sha256.Sum256([]byte(n.SSID))
		sum[0] = sum[0]&^multicast | local
		c.BSSID = [6]byte(sum[:])
	}
	return c
}

func (c Cell) String() string {
	text := fmt.Sprintf("%q", c.SSID)
	if c.BSSID != [6]byte{} {
		text += fmt.Sprintf(" (%v)", net.HardwareAddr(c.BSSID[:]))
	}
	text += fmt.Sprintf(" at %d MHz", c.Freq)
	if c.Width != 0 {
		text += fmt.Sprintf(", %d MHz wide", c.Width)
	}
	return text
}

// In reports whether r is in the ad hoc cell c. A zero BSSID in c stands for any.
func (r Radio) In(c Cell) bool {
	if r.Cell.Width == 0 {
		c.Width = 0
	}
	if c.BSSID == [6]byte{} {
		c.BSSID = r.Cell.BSSID
	}
	return r.Mode == AdHoc && r.Cell == c && c.BSSID != [6]byte{}
}

// megahertz maps nl80211's channel widths to MHz.
var megahertz = map[int]int{
	unix.NL80211_CHAN_WIDTH_5: 5, unix.NL80211_CHAN_WIDTH_10: 10,
	unix.NL80211_CHAN_WIDTH_20_NOHT: 20, unix.NL80211_CHAN_WIDTH_20: 20, unix.NL80211_CHAN_WIDTH_40: 40,
	unix.NL80211_CHAN_WIDTH_80: 80, unix.NL80211_CHAN_WIDTH_160: 160,
}

// centre is the middle of the wide channel that holds freq. At 5 GHz the standard fixes the blocks.
// At 2.4 GHz channels 1 to 7 extend upward and the others downward, to stay within channels 1 to 11 where possible.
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

// span lists the channels of 20 MHz that a wide one takes up.
func span(freq, width int) (parts []int) {
	width = max(width, 20)
	for i := range width / 20 {
		parts = append(parts, centre(freq, width)-width/2+10+20*i)
	}
	return parts
}

// basicRates are the rates that a cell's own beacons and acknowledgements use, and on some cards its
// broadcasts. At 2.4 GHz the kernel would choose those of 802.11b, from 1 Mb/s. This returns OFDM's
// mandatory ones, unless the broadcast rate is itself one of 802.11b.
func (b *band) basicRates(broadcast float64) (halfMegabits []byte) {
	if slices.Contains([]float64{1, 2, 5.5, 11}, broadcast) {
		return nil
	}
	for _, mbps := range []float64{6, 12, 24} {
		if slices.Contains(b.rates, mbps) {
			halfMegabits = append(halfMegabits, byte(2*mbps))
		}
	}
	return halfMegabits
}

// joinAttributes describes c to the kernel. The radio keeps to the channel, and if c has a BSSID it neither scans nor merges.
func (card Card) joinAttributes(c Cell) attributes {
	width := map[int]int{
		5: unix.NL80211_CHAN_WIDTH_5, 10: unix.NL80211_CHAN_WIDTH_10, 20: unix.NL80211_CHAN_WIDTH_20,
		40: unix.NL80211_CHAN_WIDTH_40, 80: unix.NL80211_CHAN_WIDTH_80, 160: unix.NL80211_CHAN_WIDTH_160,
	}[c.Width]
	if ch, ok := card.channels[c.Freq]; c.Width == 20 && (!ok || !ch.ht || !card.htIBSS) {
		width = unix.NL80211_CHAN_WIDTH_20_NOHT
	}
	a := attributes{
		unix.NL80211_ATTR_SSID:          []byte(c.SSID),
		unix.NL80211_ATTR_WIPHY_FREQ:    u32(c.Freq),
		unix.NL80211_ATTR_FREQ_FIXED:    nil,
		unix.NL80211_ATTR_CHANNEL_WIDTH: u32(width),
		unix.NL80211_ATTR_CENTER_FREQ1:  u32(centre(c.Freq, c.Width)),
	}
	if c.BSSID != [6]byte{} {
		a[unix.NL80211_ATTR_MAC] = c.BSSID[:]
	}
	return a
}
