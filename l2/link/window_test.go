package link

import (
	"testing"
	"time"
)

// A slowCard is a socket and a card in virtual time. The card sends one frame in each airTime,
// and the frame stays charged for its latency after that.
type slowCard struct {
	window      window
	now, freeAt time.Duration
	completions []time.Duration
}

// saturate writes all that the socket takes. It returns the share of the time in which the card sent,
// and how long a frame stayed in the kernel on average.
func (c *slowCard) saturate(airTime, latency, length time.Duration) (use float64, stay time.Duration) {
	frames, began := 0, c.now
	for c.now < began+length {
		for ; len(c.completions)*frameCharge < c.window.size; frames++ {
			c.freeAt = max(c.freeAt, c.now) + airTime
			c.completions = append(c.completions, c.freeAt+latency)
			stay += c.freeAt + latency - c.now
		}
		full, since := len(c.completions), c.now
		for len(c.completions)*frameCharge >= c.window.size/2 {
			c.now, c.completions = max(c.now, c.completions[0]), c.completions[1:]
		}
		c.window.observe(full*frameCharge, (full-len(c.completions))*frameCharge, c.now-since)
	}
	return float64(frames) * float64(airTime) / float64(c.now-began), stay / time.Duration(frames)
}

func TestTheWindowKeepsACardBusyAndItsQueueShort(t *testing.T) {
	const ms, fast = time.Millisecond, 320 * time.Microsecond // 1,200 bytes at 30 Mb/s
	c := slowCard{window: window{size: minWindow}}
	for _, card := range []struct{ airTime, latency, maxStay time.Duration }{ // one after another, as in flight
		{fast, 2 * ms, 20 * ms}, {fast, 5 * ms, 26 * ms}, {fast, 10 * ms, 32 * ms}, {fast, 0, 20 * ms},
		{fast, 18 * ms, 50 * ms}, {2 * ms, 0, 25 * ms}, {12 * ms, 0, 65 * ms}, {ms, 40 * ms, 90 * ms}, {fast / 4, ms, 16 * ms},
	} {
		c.saturate(card.airTime, card.latency, 5*time.Second)
		use, stay := c.saturate(card.airTime, card.latency, 10*time.Second)
		t.Logf("%+v: use %.2f, stay %v", card, use, stay)
		if use < 0.9 || stay > card.maxStay {
			t.Errorf("%+v: the card is used for %.2f of the time and a frame stays %v, want at least 0.9", card, use, stay)
		}
	}
}

func TestTheWindowLeavesRoomForAnAggregate(t *testing.T) {
	c := slowCard{window: window{size: minWindow}}
	c.saturate(100*time.Microsecond, 0, 100*time.Millisecond)
	if got := c.window.size / 2 / frameCharge; got < 32 {
		t.Errorf("a fast card has as few as %d frames at hand, want 32 or more", got)
	}
}
