package radio

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// detectTime is how long a card takes to notice a preamble. Of those that begin within it, it takes the strongest.
	detectTime = 4 * time.Microsecond

	detectRatio = 1.585 // 2 dB: the least SINR of a preamble that is noticed
	busyEnergy  = 15.85 // 12 dB over the noise, or -82 dBm: so much keeps a card quiet though it has missed the preamble
)

// A receiver decodes the first signal that it notices. Every other is interference, which the
// frame survives if it is strong enough for its rate.
type receiver struct {
	energy  float64 // of all signals here, as a multiple of the noise
	signals int

	decoding *burst
	power    float64       // of that signal
	hazard   float64       // that it has met so far
	judged   time.Duration // up to when
}

// A reception is what a card made of a signal.
type reception uint8

const (
	missed  reception = iota
	garbled           // it had the preamble, and so knew that there was a frame
	decoded
)

func (r *receiver) sinr(power float64) float64 { return power / (1 + max(r.energy-power, 0)) }

func (c *wifiCard) signalBegins(b *burst, power float64) {
	c.judge()
	c.energy += power
	c.signals++
	switch rival := c.decoding; {
	case !c.on || c.burst.live:
		return
	case rival != nil && b.start-rival.start >= detectTime:
		return
	case rival != nil && c.power > power:
		b, power = rival, c.power
	}
	c.decoding = nil
	if sinr := c.sinr(power); sinr >= detectRatio && c.survives(baseRate.hazard(sinr, symbolTime)) { // the SIGNAL field
		c.decoding, c.power, c.hazard, c.judged = b, power, 0, b.start+preambleTime
	}
}

func (c *wifiCard) signalEnds(b *burst, power float64) reception {
	c.judge()
	c.energy -= power
	if c.signals--; c.signals == 0 {
		c.energy = 0
	}
	if c.decoding != b {
		return missed
	}
	c.decoding = nil
	if loss := c.air.settings.Loss; !c.survives(c.hazard) || loss > 0 && c.air.rng.Float64() < loss {
		return garbled
	}
	return decoded
}

// judge adds the hazard of the frame's latest stretch. It comes before each change in the interference.
func (c *wifiCard) judge() {
	if now := c.now(); c.decoding != nil && now > c.judged {
		c.hazard += c.decoding.rate.hazard(c.sinr(c.power), now-c.judged)
		c.judged = now
	}
}

func (c *wifiCard) survives(hazard float64) bool {
	return hazard < 1e-9 || c.air.rng.ExpFloat64() > hazard
}

// whyLost names the likeliest cause of the loss of a frame that has had all its attempts.
func (c *wifiCard) whyLost(f Frame) proto.Reason {
	a := c.air
	switch {
	case f.To == Everyone:
		return outOfRange
	case f.To >= len(a.cards) || f.To == c.node || !a.cards[f.To].on:
		return receiverDown
	case a.links.margin(c.node, f.To, c.now()) < 0:
		return outOfRange
	case a.settings.Loss > 0:
		return frameLoss
	case a.settings.Fading > 0:
		return faded
	}
	return collision
}
