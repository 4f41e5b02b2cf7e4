package nic

import (
	"cmp"
	"fmt"
)

// A Caveat is a way in which a card falls short of its settings, though it can join the network.
type Caveat struct {
	Topic string // a setting's name, "driver" or "stations"
	Text  string // what happens, and what to do about it
}

// Caveats lists the card's caveats in the network n. Some can be seen only after the card has joined.
func (c Card) Caveats(n IBSS, joined bool) (all []Caveat) {
	add := func(applies bool, topic, format string, args ...any) {
		if applies {
			all = append(all, Caveat{topic, fmt.Sprintf(format, args...)})
		}
	}
	add(reportedNotWorking.affects(c.Driver), "driver",
		"the driver %s offers ad hoc mode, but its users report that no traffic passes; use the kernel's own driver, or another card", c.Driver)
	add(sevenStations.affects(c.Driver), "stations",
		"the driver %s has room for 7 neighbours; use another card if more can be in range at once", c.Driver)
	add(ignoresBSSID.affects(c.Driver) && !n.AnyBSSID, "bssid",
		"the driver %s ignores the fixed BSSID, and may start a cell of its own; set --bssid any on every node", c.Driver)

	rate := cmp.Or(n.BroadcastRate, defaultBroadcastRate)
	slowest := n.Freq > 5000 && rate == 6 || rate == 1 // which such a card is likely to use anyway
	add(ignoresBroadcastRate.affects(c.Driver) && !slowest, "broadcast-rate",
		"the driver %s ignores the broadcast rate of %v Mb/s, so beacons may reach farther than fast data; measure --range with data", c.Driver, rate)
	add(n.coverage() > 0 && (ignoresAckTimeout.affects(c.Driver) || joined && c.coverage < n.coverage()), "range",
		"the driver %s has not lengthened its ACK timeout for a range of %.0f m, so frames to far nodes may be repeated and called lost; "+
			"lower --range, or use another card", c.Driver, n.Range)
	add(joined && n.Country != "" && c.Domain != n.Country && c.Domain != driverDomain, "country",
		`the card's regulatory domain is %s, not %s; "iw reg get" shows its rules`, c.Domain, n.Country)
	if n.TxPower != nil {
		allowed := *c.allowedPower(n.Cell(), n.TxPower)
		add(allowed < *n.TxPower, "tx-power",
			"the power is limited to %d dBm, not %d: the card and its regulatory domain (%s) allow no more at %d MHz", allowed, *n.TxPower, c.Domain, n.Freq)
	}
	return all
}
