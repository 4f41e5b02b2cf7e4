package radio

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

// Powers on the wifi channel are in decibels over the receiver's noise, which is -94 dBm.
const (
	edgeDecibels  = 4  // at the scenario's range, where 6 Mb/s begins to fail
	floorDecibels = -7 // a weaker signal is left out of the interference

	// fadeDecibels is the most that fading is taken to add to a signal's mean power.
	fadeDecibels = 6
)

// gainLifetime is how long the mean powers of a card's signal serve. A node at 40 m/s moves 0.8 m in that time.
const gainLifetime = 20 * time.Millisecond

// wifi is an 802.11a channel, ad hoc and with WMM. It follows ns-3's model of one.
type wifi struct {
	clock    *event.Clock
	links    *Propagation
	host     Host
	rng      *rand.Rand
	settings scenario.Radio
	cards    []*wifiCard
	near     []int
}

// A wifiCard is a node's card, and the kernel's queue before it.
type wifiCard struct {
	air  *wifi
	node int
	on   bool

	driver
	mac
	receiver
	sensed stopwatch

	burst   burst     // what it is sending, or last sent
	means   []arrival // of its signal
	meansAt time.Duration
}

// A burst is one transmission.
type burst struct {
	kind       burstKind
	from       *wifiCard
	to         int
	rate       rate
	start, end time.Duration
	reserves   time.Duration // until when those who overhear it leave the medium alone: their NAV
	arrivals   []arrival
	timer      *event.Timer
	live       bool
}

type burstKind uint8

const (
	dataBurst burstKind = iota
	ackBurst
	cfEndBurst // gives back the rest of a transmit opportunity
)

// An arrival is a signal at one card.
type arrival struct {
	card  *wifiCard
	power float64 // as a multiple of the noise
}

func (a *wifi) Add() {
	c := &wifiCard{air: a, node: len(a.cards), meansAt: -gainLifetime}
	c.burst.from, c.burst.timer = c, a.clock.NewTimer(c.endBurst)
	c.handOverTimer, c.accessTimer = a.clock.NewTimer(c.handOver), a.clock.NewTimer(c.access)
	c.exchangeTimer, c.ackTimer = a.clock.NewTimer(c.continueExchange), a.clock.NewTimer(c.acknowledge)
	c.minstrels = map[int]*minstrel{}
	for i := range c.queues {
		c.queues[i].category, c.queues[i].window = categories[i], categories[i].minWindow
	}
	a.cards = append(a.cards, c)
}

func (a *wifi) SwitchOn(node int) { a.cards[node].on = true }

func (a *wifi) SwitchOff(node int) {
	c := a.cards[node]
	c.on, c.decoding = false, nil
	for _, t := range []*event.Timer{c.burst.timer, c.handOverTimer, c.accessTimer, c.exchangeTimer, c.ackTimer} {
		t.Stop()
	}
	if c.burst.live {
		c.burst.live = false
		for _, at := range c.burst.arrivals {
			at.card.signalEnds(&c.burst, at.power)
			at.card.senseCarrier()
		}
	}
}

func (a *wifi) HasRoom(node int, class proto.Class) bool { return a.cards[node].hasRoom(class) }

func (a *wifi) Send(node int, f Frame) { a.cards[node].write(f) }

func (c *wifiCard) now() time.Duration { return c.air.clock.Now() }

// startBurst puts a signal on the air, and returns how long it lasts.
func (c *wifiCard) startBurst(kind burstKind, to int, r rate, bytes int, reserves time.Duration) time.Duration {
	b, length := &c.burst, r.airtime(bytes)
	b.kind, b.to, b.rate, b.reserves = kind, to, r, reserves
	b.live, b.start, b.end, b.arrivals = true, c.now(), c.now()+length, b.arrivals[:0]
	b.timer.Set(b.end)
	c.decoding = nil
	c.senseCarrier()
	floor := fromDecibels(floorDecibels)
	for _, at := range c.meanArrivals() {
		if at.power *= c.air.fade(); at.power >= floor {
			b.arrivals = append(b.arrivals, at)
			at.card.signalBegins(b, at.power)
			at.card.senseCarrier()
		}
	}
	return length
}

func (c *wifiCard) endBurst() {
	b := &c.burst
	b.live = false
	for _, at := range b.arrivals {
		at.card.hear(b, at.card.signalEnds(b, at.power))
		at.card.senseCarrier()
	}
	c.sent()
	c.senseCarrier()
}

// meanArrivals is the card's signal at each card near it, before fading.
func (c *wifiCard) meanArrivals() []arrival {
	if a, now := c.air, c.now(); now-c.meansAt >= gainLifetime {
		c.means, c.meansAt, a.near = c.means[:0], now, a.links.Near(a.near[:0], c.node, now)
		for _, to := range a.near {
			// The cap keeps the rounding of a sum of powers far below the noise.
			c.means = append(c.means, arrival{a.cards[to], fromDecibels(min(edgeDecibels+a.links.margin(c.node, to, now), 80))})
		}
	}
	return c.means
}

// fade draws the factor by which Nakagami fading changes the power of one frame at one receiver.
// That has a gamma distribution with a mean of one, drawn as Marsaglia and Tsang do.
func (a *wifi) fade() float64 {
	m := a.settings.Fading
	if m == 0 {
		return 1
	}
	shape, scale := m, 1/m
	if m < 1 {
		shape, scale = m+1, math.Pow(a.rng.Float64(), 1/m)/m
	}
	for d := shape - 1.0/3; ; {
		x, u := a.rng.NormFloat64(), a.rng.Float64()
		root := 1 + x/math.Sqrt(9*d)
		if v := root * root * root; v > 0 && (u < 1-0.0331*x*x*x*x || math.Log(u) < x*x/2+d*(1-v+math.Log(v))) {
			return d * v * scale
		}
	}
}
