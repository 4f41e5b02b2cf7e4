package radio

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

// carrier is what a card knows of a shared medium. A signal is sensed, interferes and can be
// decoded over the same range, and two that overlap at a receiver are both lost there.
type carrier struct {
	signal   signal        // its own
	signals  int           // how many signals are on the air here, including the card's own
	decoding *signal       // the signal being received; nil once another has overlapped it
	reserved time.Duration // until then the medium is left for an acknowledgement: the NAV, or an EIFS
}

type signal struct {
	live     bool
	wantsAck bool
	inRange  []int // the nodes in range when it began
}

func (s *signal) lossReasonAt(c *card) proto.Reason {
	switch {
	case c.decoding == s:
		return ""
	case slices.Contains(s.inRange, c.node):
		return collision
	}
	return outOfRange
}

// startSignal puts a card's signal on the air.
func (a *Air) startSignal(c *card, wantsAck bool) {
	s := &c.signal
	s.live, s.wantsAck, s.inRange = true, wantsAck, a.links.Near(s.inRange[:0], c.node, a.clock.Now())
	c.sense(s)
	for _, node := range s.inRange {
		a.cards[node].sense(s)
	}
}

// endSignal takes a card's signal off the air.
func (a *Air) endSignal(c *card) {
	s := &c.signal
	s.live = false
	c.release(s)
	for _, node := range s.inRange {
		a.cards[node].release(s)
	}
}

func (c *card) sense(s *signal) {
	c.signals++
	if c.signals > 1 {
		c.decoding = nil
		return
	}
	c.decoding = s
	c.freeze()
}

// freeze stops the back-off. A card whose turn is less than a slot away cannot sense the signal in
// time, and sends into it.
func (c *card) freeze() {
	due, set := c.timer.Due()
	slot := c.air.phy.slot
	left := (due - c.air.clock.Now()).Round(time.Microsecond) // the last sender counts from a nanosecond later
	if set && c.state == contending && left >= slot {
		c.slots = min(c.slots, int((left+slot-1)/slot))
		c.timer.Stop()
	}
}

func (c *card) release(s *signal) {
	if garbled := c.decoding != s; garbled || s.wantsAck {
		c.reserved = c.air.clock.Now() + c.air.phy.ackTime()
	}
	c.signals--
	c.decoding = nil
	c.countDown()
}
