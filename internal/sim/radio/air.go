// Package radio carries frames between simulated 802.11 cards.
//
// On every channel a card sends one frame at a time, backs off, and repeats a unicast frame until
// it is acknowledged. Only on dcf and wifi do cards share the medium, and so defer and collide.
package radio

import (
	"math/rand/v2"
	"time"

	"github.com/kimononet/kimono/internal/base/event"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

// The ways in which the air loses a frame.
const (
	outOfRange   proto.Reason = "out_of_range"
	faded        proto.Reason = "faded"
	collision    proto.Reason = "collision"
	frameLoss    proto.Reason = "frame_loss"    // the scenario's loss
	receiverDown proto.Reason = "receiver_down" // the next hop is off, destroyed, or no node at all
	noStation    proto.Reason = "no_station"    // the card has not heard the next hop, and sends nothing
)

// Everyone is the To of a broadcast Frame.
const Everyone = -1

// A Frame is what a card sends. The card does not look at the bytes, so its host keeps them.
type Frame struct {
	To    int // a node, or Everyone
	Size  int // bytes, without the link's header
	Class proto.Class
}

// A Result is what became of a Frame.
type Result struct {
	Attempts int // zero if the frame was dropped before the air, of which no card gives a report
	Acked    bool
	Airtime  time.Duration // of all attempts and their acknowledgements
	Lost     proto.Reason  // why nobody got it; empty if somebody did, even without an acknowledgement
}

// A Host is the owner of the cards. It may call Send from any method.
type Host interface {
	// Arrived says that a node got the frame that another is sending. It comes once for each receiver.
	Arrived(from, to int, f Frame)

	// Done says that a node's card has finished with a frame. Those of one class finish in order.
	Done(node int, f Frame, r Result)

	// Drained says that a node may have room again, though no frame is done.
	Drained(node int)
}

// A Medium is a channel, and the cards on it.
type Medium interface {
	// Add gives the next node a card, which is off.
	Add()

	// SwitchOn lets a node's card receive.
	SwitchOn(node int)

	// SwitchOff silences a node's card for good. The frames that it has get no Done.
	SwitchOff(node int)

	// HasRoom reports whether a node's card, or the driver's queue before it, takes a frame of a class.
	// It is asked only when such a frame waits.
	HasRoom(node int, class proto.Class) bool

	// Send hands a frame to a node's card, which must be on and have room.
	Send(node int, f Frame)
}

// Air is the Medium of the channels with one bit rate, whose cards hold one frame.
type Air struct {
	clock    *event.Clock
	links    *Propagation
	host     Host
	rng      *rand.Rand
	settings scenario.Radio
	phy      phy
	shared   bool // cards sense each other, and collide
	cards    []*card
}

// New returns a medium with no cards.
func New(settings scenario.Radio, links *Propagation, clock *event.Clock, rng *rand.Rand, host Host) Medium {
	if settings.Channel == scenario.WiFi {
		return &wifi{clock: clock, links: links, host: host, rng: rng, settings: settings}
	}
	return &Air{
		clock: clock, links: links, host: host, rng: rng, settings: settings,
		phy: newPHY(settings.BitRate), shared: settings.Channel == scenario.DCF,
	}
}

// Add gives the next node a card, which is off.
func (a *Air) Add() {
	c := &card{air: a, node: len(a.cards)}
	c.timer, c.ackTimer = a.clock.NewTimer(c.step), a.clock.NewTimer(c.acknowledge)
	if a.settings.LinkReports {
		c.stations = map[int]time.Duration{}
	}
	a.cards = append(a.cards, c)
}

// SwitchOn lets a node's card receive.
func (a *Air) SwitchOn(node int) { a.cards[node].on, a.cards[node].onAt = true, a.clock.Now() }

// SwitchOff silences a node's card for good. Its frame, if it has one, gets no Done.
func (a *Air) SwitchOff(node int) {
	c := a.cards[node]
	c.on, c.state = false, idle
	c.timer.Stop()
	c.ackTimer.Stop()
	if c.signal.live {
		a.endSignal(c)
	}
}

// HasRoom reports whether a node's card is free.
func (a *Air) HasRoom(node int, _ proto.Class) bool { return a.cards[node].state == idle }

// Send hands a frame to a node's card, which must be on and free.
func (a *Air) Send(node int, f Frame) { a.cards[node].take(f) }

// lossReason is why a card misses the signal that another is just ending, or empty if it gets it.
func (a *Air) lossReason(from *card, to int) proto.Reason {
	now := a.clock.Now()
	switch {
	case to >= len(a.cards) || to == from.node || !a.cards[to].on:
		return receiverDown
	case a.shared:
		return from.signal.lossReasonAt(a.cards[to])
	case !a.links.Reaches(from.node, to, now):
		return outOfRange
	case a.links.fading != nil && a.links.margin(from.node, to, now)+fastFading*a.rng.NormFloat64() < 0:
		return faded
	}
	return ""
}

// loses draws the scenario's loss.
func (a *Air) loses() bool { return a.settings.Loss > 0 && a.rng.Float64() < a.settings.Loss }
