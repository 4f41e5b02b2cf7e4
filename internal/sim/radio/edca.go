package radio

import (
	"time"

	"github.com/kimononet/kimono/internal/base/event"
)

const (
	qosOverhead = macOverhead + 2 // bytes around a frame, with the QoS field
	cfEndSize   = 20

	// ackTimeout is how long after a frame its acknowledgement must have begun to arrive.
	ackTimeout = sifs + slotTime + preambleTime
)

// A category is the EDCA parameters of one access category.
type category struct {
	aifs                 time.Duration
	minWindow, maxWindow int           // back-off slots to draw from: CW + 1
	opportunity          time.Duration // how long a card may go on sending once it has the medium; zero for one frame
}

// categories are voice, video and best effort, which carry the classes from control to regular.
var categories = [...]category{
	{sifs + 2*slotTime, 4, 8, 2080 * time.Microsecond},
	{sifs + 2*slotTime, 8, 16, 4096 * time.Microsecond},
	{sifs + 3*slotTime, 16, 1024, 0},
}

// A queue is the frames of one access category, which contends for the medium by itself.
type queue struct {
	category
	frames []Frame
	inCard int // how many of them, from the first; the rest are in the kernel

	window int
	slots  int // of back-off, still to count

	// Of the first frame.
	result  Result
	arrived bool // so a retry is a duplicate, which the receiver acknowledges and discards
}

// A mac is a card's access to the medium.
type mac struct {
	queues    [len(categories)]queue
	minstrels map[int]*minstrel // by receiver

	busy        bool
	idleFrom    time.Duration // when the medium was last free, or will be once a reservation ends
	nav, eifs   time.Duration // until when it is reserved by a frame that was overheard, or garbled
	accessTimer *event.Timer

	holder        *queue        // that has won the medium; nil if none has
	holdsUntil    time.Duration // the end of its opportunity
	awaitsAck     bool
	exchangeTimer *event.Timer
	receivers     []int // that have just decoded its frame for the first time

	ackFor   burst // without its arrivals
	ackTimer *event.Timer
}

// senseCarrier stops or resumes the back-offs. It follows every change in what the card hears or does.
func (c *wifiCard) senseCarrier() {
	busy := c.burst.live || c.holder != nil || c.decoding != nil || c.energy >= busyEnergy
	c.sensed.set(c.now(), busy)
	if busy == c.busy {
		return
	}
	if c.busy = busy; !busy {
		c.idleFrom = max(c.now(), c.nav, c.eifs)
		c.contend()
		return
	}
	if due, set := c.accessTimer.Due(); set && due < c.now()+detectTime && !c.burst.live {
		c.busy = false // its turn comes before it can notice the signal, so it sends into it
		return
	}
	c.accessTimer.Stop()
	for i := range c.queues {
		if q := &c.queues[i]; q.slots > 0 && c.now() >= c.idleFrom+q.aifs {
			q.slots = max(q.slots-1-int((c.now()-c.idleFrom-q.aifs)/slotTime), 0)
		}
	}
}

// turn is the slot in which a queue may send, if the medium stays free.
func (c *wifiCard) turn(q *queue) time.Duration {
	at := c.idleFrom + q.aifs + time.Duration(q.slots)*slotTime
	return at + max(c.now()-at+slotTime-1, 0)/slotTime*slotTime
}

// contend waits for the first turn of any queue.
func (c *wifiCard) contend() {
	for i := range c.queues {
		if q := &c.queues[i]; q.inCard > 0 && !c.busy && c.on {
			if due, set := c.accessTimer.Due(); !set || c.turn(q) < due {
				c.accessTimer.Set(c.turn(q))
			}
		}
	}
}

func (c *wifiCard) backOff(q *queue, window int) {
	q.window = min(window, q.maxWindow)
	q.slots = c.air.rng.IntN(q.window)
}

// access gives the medium to the most urgent queue whose turn it is. Any other takes that as a collision.
func (c *wifiCard) access() {
	var losers [len(categories)]bool
	for i := range c.queues {
		switch q := &c.queues[i]; {
		case q.inCard == 0 || c.turn(q) > c.now():
		case c.holder == nil:
			c.holder, c.holdsUntil = q, c.now()+q.opportunity
		default:
			losers[i] = true
		}
	}
	c.sendData()
	for i, lost := range losers {
		if lost {
			c.backOff(&c.queues[i], 2*c.queues[i].window)
		}
	}
}

func (c *wifiCard) minstrel(to int) *minstrel {
	if c.minstrels[to] == nil {
		c.minstrels[to] = newMinstrel(c.now())
	}
	return c.minstrels[to]
}

// exchange is the rate of a frame's next attempt, and when that would be over if it began now.
func (c *wifiCard) exchange(f Frame) (r rate, end time.Duration) {
	if f.To == Everyone {
		return baseRate, c.now() + baseRate.airtime(qosOverhead+f.Size)
	}
	r = c.minstrel(f.To).rate()
	return r, c.now() + r.airtime(qosOverhead+f.Size) + r.ackTime()
}

func (c *wifiCard) sendData() {
	q := c.holder
	f := q.frames[0]
	r, end := c.exchange(f)
	q.result.Attempts++
	q.result.Airtime += c.startBurst(dataBurst, f.To, r, qosOverhead+f.Size, max(end, c.holdsUntil))
}

// hear acts on a signal that has just ended.
func (c *wifiCard) hear(b *burst, got reception) {
	switch got {
	case missed:
		return
	case garbled:
		c.eifs = c.now() + baseRate.ackTime()
		return
	case decoded:
		c.eifs = 0
	}
	switch {
	case b.kind == cfEndBurst:
		c.nav = 0
	case b.to != c.node:
		c.nav = max(c.nav, b.reserves)
	case b.kind == ackBurst && c.awaitsAck:
		c.holder.result.Acked = true
	case b.kind == dataBurst:
		c.ackFor = burst{from: b.from, rate: b.rate, reserves: b.reserves}
		c.ackTimer.Set(c.now() + sifs)
		b.from.holder.result.Airtime += b.rate.ackTime() - sifs
	}
	if b.kind == dataBurst && (b.to == Everyone || b.to == c.node && !b.from.holder.arrived) {
		b.from.holder.arrived, b.from.receivers = true, append(b.from.receivers, c.node)
	}
}

// acknowledge answers a frame without listening first.
func (c *wifiCard) acknowledge() {
	c.startBurst(ackBurst, c.ackFor.from.node, rates[c.ackFor.rate].ack, ackSize, c.ackFor.reserves)
}

// sent follows the end of the card's own signal.
func (c *wifiCard) sent() {
	if c.burst.kind != dataBurst {
		return
	}
	f := c.holder.frames[0]
	for _, to := range c.receivers {
		c.air.host.Arrived(c.node, to, f)
	}
	c.receivers = c.receivers[:0]
	if c.awaitsAck = f.To != Everyone; c.awaitsAck {
		c.exchangeTimer.Set(c.now() + ackTimeout)
	} else {
		c.endAttempt()
	}
}

// continueExchange ends the wait for an acknowledgement, or the gap between two frames of one opportunity.
func (c *wifiCard) continueExchange() {
	switch b := c.decoding; {
	case !c.awaitsAck:
		c.useOpportunity()
	case b != nil && b.kind == ackBurst && b.to == c.node:
		c.exchangeTimer.Set(b.end) // which fires after the burst's own timer
	default:
		c.endAttempt()
	}
}

func (c *wifiCard) endAttempt() {
	q := c.holder
	f, result := q.frames[0], q.result
	c.awaitsAck = false
	if f.To != Everyone && c.minstrel(f.To).record(c.now(), result.Acked, c.air.rng) {
		c.release(2 * q.window)
		return
	}
	if !q.arrived {
		result.Lost = c.whyLost(f)
	}
	q.result, q.arrived = Result{}, false
	c.complete(q)
	if (result.Acked || f.To == Everyone) && c.now()+sifs < c.holdsUntil {
		q.window = q.minWindow
		c.exchangeTimer.Set(c.now() + sifs)
	} else {
		c.release(q.minWindow)
	}
	c.air.host.Done(c.node, f, result)
}

// useOpportunity sends the next frame if that fits, and otherwise gives the medium back.
func (c *wifiCard) useOpportunity() {
	q := c.holder
	if q.inCard > 0 {
		if _, end := c.exchange(q.frames[0]); end <= c.holdsUntil {
			c.sendData()
			return
		}
	}
	if c.now()+baseRate.airtime(cfEndSize) < c.holdsUntil {
		q.result.Airtime += c.startBurst(cfEndBurst, Everyone, baseRate, cfEndSize, 0) // its frame is done, so it counts for the next
	}
	c.release(q.minWindow)
}

// release ends the holder's use of the medium, and begins its next back-off.
func (c *wifiCard) release(window int) {
	c.backOff(c.holder, window)
	c.holder = nil
	c.senseCarrier()
}
