package studio

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/sim/radio"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
)

const (
	keptHistories  = 4096
	shownHistories = 32 // the latest; and as many again of those that are held, and of those that were dropped

	// beliefsPerFrame is how many routers are asked for their state in each frame, in turn.
	beliefsPerFrame = 64

	beaconDisplayTime = 200 * time.Millisecond // for which a broadcast stays in the frames
)

// A pane is one protocol's world, and what has been seen of it.
type pane struct {
	protocol string
	world    *sim.World
	hold     time.Duration

	histories   []*history           // in order of number
	olderDrops  map[proto.Reason]int // the drops of earlier packets
	deliveredBy bySecond
	searches    searches
	beaconed    map[int]time.Duration // when each node last broadcast a control frame

	beliefs map[int]proto.State // by index; some are a few frames old
	turn    int
}

func newPane(protocol string, s scenario.Scenario, f *scenario.Flight, boot time.Duration) (*pane, error) {
	w, err := sim.New(&s, f, sim.Named(protocol))
	if err != nil {
		return nil, err
	}
	p := &pane{
		protocol: protocol, world: w, hold: s.Router.Hold,
		olderDrops: map[proto.Reason]int{}, beaconed: map[int]time.Duration{}, beliefs: map[int]proto.State{},
	}
	w.Observe = p.observe
	return p, w.Advance(boot)
}

func (p *pane) observe(e sim.Event) {
	switch {
	case e.Kind == sim.Sent:
		if len(p.histories) == keptHistories {
			if old := p.histories[0]; !old.delivered {
				p.olderDrops[cmp.Or(old.reason, unseen)]++
			}
			p.histories = p.histories[1:]
		}
		p.histories = append(p.histories, &history{number: e.Packet, from: e.Node, to: e.Peer, at: e.Node, sent: e.Time, last: e.Time})
	case e.Packet != sim.NoPacket:
		if s := p.history(e.Packet); s != nil && !s.delivered {
			if s.follow(e); s.delivered {
				p.deliveredBy.add(s.sent, 1)
			}
		}
	case e.Kind == sim.Received:
		p.searches.follow(e)
	case e.Kind == sim.Transmitted && e.Peer == radio.Everyone:
		p.beaconed[e.Node] = e.Time
	}
}

func (p *pane) history(number int) *history {
	if len(p.histories) == 0 || number < p.histories[0].number || number-p.histories[0].number >= len(p.histories) {
		return nil
	}
	return p.histories[number-p.histories[0].number]
}

// show is the pane's part of a frame, and the packets whose fate is open.
func (p *pane) show(st *Studio, q web.Query) (shown web.Pane, open bySecond) {
	shown = web.Pane{Protocol: p.protocol, Searches: p.searches.show(st)}
	drops, counts, holders := maps.Clone(p.olderDrops), map[string]int{}, map[int]bool{}
	for i, s := range slices.Backward(p.histories) {
		state := p.stateOf(s, holders)
		counts[state]++
		switch state {
		case dropped:
			drops[cmp.Or(s.reason, unseen)]++
		case moving, held:
			open.add(s.sent, 1)
		}
		if asked := s.number == q.Packet; asked || i >= len(p.histories)-shownHistories || (state == held || state == dropped) && counts[state] <= shownHistories {
			shown.Packets = append(shown.Packets, s.show(st, state, asked))
		}
	}
	for _, why := range slices.SortedFunc(maps.Keys(drops), func(a, b proto.Reason) int { return cmp.Or(drops[b]-drops[a], cmp.Compare(a, b)) }) {
		shown.Drops = append(shown.Drops, web.Row{Name: string(why), Value: fmt.Sprint(drops[why]), Note: explain(why)})
	}
	shown.Figures, shown.Kinds = p.figures(&st.ceiling, counts[moving]+counts[held]), p.kinds()
	for _, m := range st.members {
		if at, ok := p.beaconed[m.index]; ok && st.now-at < beaconDisplayTime && !m.deleted {
			shown.Beacons = append(shown.Beacons, m.key())
		}
	}
	if !st.isCatchingUp() {
		p.showBeliefs(st, q, &shown)
	}
	return shown, open
}

// figures are those of "kimono sim run", but delivery leaves out the packets that are still under way.
func (p *pane) figures(t *tally, waiting int) []web.Row {
	c := p.world.Counts()
	var sums report.Tally
	_ = sums.Add(report.Run{Counts: c}) // it refuses only a second run
	s := sums.Summaries()[0]
	over := func(whole int64, format string, v float64) string {
		if whole <= 0 {
			return "–"
		}
		return fmt.Sprintf(format, v)
	}
	percent := func(part, whole int64) string { return over(whole, "%.1f%%", 100*float64(part)/float64(whole)) }
	routed := c.DataTx // by position
	if !protocols.AbilitiesOf(p.protocol).Geographic {
		routed = 0
	}
	return []web.Row{
		{Name: "Delivery", Value: percent(c.Delivered, c.Sent-int64(waiting)), Note: "of the packets that are no longer under way"},
		{Name: "Ceiling", Value: percent(int64(t.AtOnce), c.Sent), Note: "packets that had a path when they were sent"},
		{Name: "Ceiling with holding", Value: percent(int64(t.Held), c.Sent), Note: "the same, if nodes may carry a packet for the hold time"},
		{Name: "Sent", Value: fmt.Sprint(c.Sent)},
		{Name: "Delivered", Value: fmt.Sprint(c.Delivered)},
		{Name: "Under way", Value: fmt.Sprint(waiting)},
		{Name: "Median latency", Value: over(c.Delivered, "%.1f ms", s.LatencyP50)},
		{Name: "Data frames a packet", Value: over(c.Sent, "%.1f", s.DataPerPacket())},
		{Name: "Greedy share", Value: percent(c.GreedyTx, routed)},
		{Name: "Control frames", Value: fmt.Sprint(c.ControlTx)},
		{Name: "Control overhead", Value: percent(c.ControlTx, c.ControlTx+c.DataTx), Note: "the share of all frames"},
		{Name: "Airtime", Value: percent(c.Airtime, c.Measured), Note: airtimeNote},
	}
}

const airtimeNote = "the time spent transmitting, summed over the nodes"

// kinds are the figures of each kind of traffic. A packet that is still under way is not on time.
func (p *pane) kinds() (kinds []web.Kind) {
	const ofSent = "of the packets sent"
	counts := p.world.Counts()
	for _, k := range counts.KindSummaries() {
		slowest := "–"
		if k.Delivery > 0 {
			slowest = fmt.Sprintf("%.1f ms", k.LatencyP99)
		}
		kinds = append(kinds, web.Kind{Name: k.Kind, Figures: []web.Row{
			{Name: "Within 100 ms", Value: report.Percent(k.In100ms), Note: ofSent},
			{Name: "Within 250 ms", Value: report.Percent(k.In250ms), Note: ofSent},
			{Name: "Within 1 s", Value: report.Percent(k.In1s), Note: ofSent},
			{Name: "99th percentile", Value: slowest, Note: "of the latency of delivered packets"},
			{Name: "Goodput", Value: fmt.Sprintf("%.3f Mb/s", k.Goodput)},
			{Name: "Airtime", Value: fmt.Sprintf("%.1f%%", 100*k.Airtime), Note: airtimeNote},
		}})
	}
	return kinds
}
