package radio

import (
	"time"

	"github.com/kimononet/kimono/internal/base/txstatus"
)

// discoveryTime is how long two cards are in range before one hears an 802.11 beacon of the other.
// The cards of a neighbourhood take turns to send one every 102 ms. Those beacons use no simulated air time.
const discoveryTime = 500 * time.Millisecond

// hearStation notes that a frame or an acknowledgement of another card has arrived.
func (c *card) hearStation(node int) {
	if c.stations != nil {
		c.stations[node] = c.air.clock.Now()
	}
}

// hasStation reports whether the card would send to a node. Like mac80211, a card that gives
// reports sends only to those that it has heard within the last minute.
func (c *card) hasStation(node int) bool {
	a := c.air
	if c.stations == nil || node == Everyone {
		return true
	}
	if at, ok := c.stations[node]; ok && a.clock.Now()-at < txstatus.StationLifetime {
		return true
	}
	if node >= len(a.cards) {
		return false
	}
	other, then := a.cards[node], a.clock.Now()-discoveryTime
	return other.on && max(c.onAt, other.onAt) <= then && a.links.Reaches(node, c.node, then) && a.links.Linked(node, c.node, then)
}
