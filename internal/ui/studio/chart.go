package studio

import (
	"maps"
	"time"

	"github.com/kimononet/kimono/internal/sim/ceiling"
	"github.com/kimononet/kimono/internal/ui/web"
)

// The chart has a point for each of the last chartSeconds, which sums the packets sent in the
// chartWindow seconds up to it.
const (
	chartSeconds = 120
	chartWindow  = 20
)

// bySecond counts packets by the second in which they were sent, for as long as the chart needs them.
type bySecond map[int]int

func (b *bySecond) add(sent time.Duration, n int) {
	if *b == nil {
		*b = bySecond{}
	}
	second := int(sent / time.Second)
	if (*b)[second] += n; len(*b) > 2*(chartSeconds+chartWindow) {
		maps.DeleteFunc(*b, func(s, _ int) bool { return s < second-chartSeconds-chartWindow })
	}
}

func (b bySecond) window(last int) (sum int) {
	for second := last - chartWindow + 1; second <= last; second++ {
		sum += b[second]
	}
	return sum
}

// A tally is the packets sent, and the ceilings, which are the same for every protocol.
// Each packet is judged when it is sent, by the flight as it is planned then.
type tally struct {
	since time.Duration
	sent  int
	ceiling.Counts
	sentBy, atOnceBy, heldBy bySecond
}

func (t *tally) add(at time.Duration, sent int, c ceiling.Counts) {
	t.sent, t.AtOnce, t.Held = t.sent+sent, t.AtOnce+c.AtOnce, t.Held+c.Held
	t.sentBy.add(at, sent)
	t.atOnceBy.add(at, c.AtOnce)
	t.heldBy.add(at, c.Held)
}

// chart takes, for each pane, the packets whose fate is still open. They count neither way.
func (st *Studio) chart(open []bySecond) web.Chart {
	last, t := int(st.now/time.Second), &st.ceiling
	c := web.Chart{From: max(int(t.since/time.Second), last-chartSeconds), Delivery: make([][]float64, len(st.panes))}
	share := func(part, whole int) float64 {
		if whole <= 0 {
			return -1
		}
		return web.Round(float64(part)/float64(whole), 3)
	}
	for second := c.From; second <= last; second++ {
		sent := t.sentBy.window(second)
		c.Ceiling = append(c.Ceiling, share(t.atOnceBy.window(second), sent))
		c.CeilingHeld = append(c.CeilingHeld, share(t.heldBy.window(second), sent))
		for i, p := range st.panes {
			c.Delivery[i] = append(c.Delivery[i], share(p.deliveredBy.window(second), sent-open[i].window(second)))
		}
	}
	return c
}
