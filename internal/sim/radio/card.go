package radio

import (
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/base/txstatus"
	"github.com/kimononet/kimono/internal/scenario"
)

// A card takes its frame through these states, and from waiting back to contending for a retry.
type state uint8

const (
	idle state = iota
	contending
	sending
	waiting // for the acknowledgement
	dropping
)

type card struct {
	air   *Air
	node  int
	on    bool
	state state
	timer *event.Timer // ends the state

	onAt     time.Duration
	stations map[int]time.Duration // when each node was last heard; nil if the card sends to anyone

	frame     Frame
	result    Result
	arrived   bool  // so a retry is a duplicate, which the receiver acknowledges and discards
	slots     int   // of back-off, still to count
	receivers []int // of the attempt that has just ended

	// The scenario's loss of the frame, and of its acknowledgement. A disc draws them once for all
	// attempts, so that a lost frame is simply lost, as it is in the lab.
	dataLost, ackLost bool

	ackTo    *card
	ackTimer *event.Timer

	carrier
}

func (c *card) take(f Frame) {
	c.frame, c.result, c.arrived = f, Result{}, false
	if !c.hasStation(f.To) {
		c.state, c.result.Lost = dropping, noStation
		c.timer.Set(c.air.clock.Now())
		return
	}
	c.contend()
}

func (c *card) contend() {
	c.state, c.slots = contending, c.air.rng.IntN(c.air.phy.window(c.result.Attempts))
	c.countDown()
}

// countDown runs the back-off, if the medium is free.
func (c *card) countDown() {
	if a := c.air; c.state == contending && c.signals == 0 {
		c.timer.Set(max(a.clock.Now(), c.reserved) + a.phy.difs() + time.Duration(c.slots)*a.phy.slot)
	}
}

func (c *card) step() {
	switch c.state {
	case contending:
		c.transmit()
	case sending:
		c.endTransmission()
	case waiting:
		c.endWait()
	case dropping:
		c.finish()
	}
}

func (c *card) transmit() {
	a := c.air
	if c.frame.To != Everyone && (c.result.Attempts == 0 || a.settings.Channel != scenario.Disc) {
		c.dataLost, c.ackLost = a.loses(), a.loses()
	}
	c.state = sending
	c.result.Attempts++
	c.result.Airtime += a.phy.airtime(macOverhead + c.frame.Size)
	c.timer.Set(a.clock.Now() + a.phy.airtime(macOverhead+c.frame.Size))
	if a.shared {
		a.startSignal(c, c.frame.To != Everyone)
	}
}

func (c *card) endTransmission() {
	a := c.air
	c.state, c.receivers = waiting, c.receivers[:0]
	if c.frame.To == Everyone {
		c.deliverBroadcast()
		c.timer.Set(a.clock.Now())
	} else {
		c.deliverUnicast()
		c.timer.Set(a.clock.Now() + a.phy.ackTime() + 1) // just after the acknowledgement has ended
	}
	if a.shared {
		a.endSignal(c)
	}
	for _, to := range c.receivers {
		a.cards[to].hearStation(c.node)
		a.host.Arrived(c.node, to, c.frame)
	}
}

func (c *card) deliverBroadcast() {
	a := c.air
	if !a.shared {
		c.signal.inRange = a.links.Near(c.signal.inRange[:0], c.node, a.clock.Now())
	}
	c.result.Lost = outOfRange
	for _, to := range c.signal.inRange {
		c.reach(to, a.loses())
	}
}

func (c *card) deliverUnicast() {
	a := c.air
	if !c.reach(c.frame.To, c.dataLost) {
		return
	}
	receiver := a.cards[c.frame.To]
	c.result.Airtime += a.phy.airtime(ackSize)
	if a.shared {
		receiver.ackTo = c
		receiver.ackTimer.Set(a.clock.Now() + a.phy.sifs)
	} else {
		c.hearAck(receiver)
	}
}

// reach reports whether a node gets this attempt, and notes a first arrival or the cause of a loss.
func (c *card) reach(to int, lost bool) bool {
	why := c.air.lossReason(c, to)
	if why == "" && lost {
		why = frameLoss
	}
	if why == "" && (!c.arrived || c.frame.To == Everyone) {
		c.arrived, c.receivers = true, append(c.receivers, to)
	}
	c.result.Lost = why
	return why == ""
}

// acknowledge starts an acknowledgement on a shared medium, without listening first, and later ends it.
func (c *card) acknowledge() {
	a := c.air
	if !c.signal.live {
		a.startSignal(c, false)
		c.ackTimer.Set(a.clock.Now() + a.phy.airtime(ackSize))
		return
	}
	c.ackTo.hearAck(c)
	a.endSignal(c)
}

func (c *card) hearAck(from *card) {
	c.result.Acked = c.air.lossReason(from, c.node) == "" && !c.ackLost
}

func (c *card) endWait() {
	if c.frame.To != Everyone && !c.result.Acked && c.result.Attempts <= c.air.settings.Retries {
		c.contend()
		return
	}
	if c.arrived {
		c.result.Lost = ""
	}
	if c.result.Acked {
		c.hearStation(c.frame.To)
	}
	c.finish()
}

func (c *card) finish() {
	c.state = idle
	c.air.host.Done(c.node, c.frame, c.result)
}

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
