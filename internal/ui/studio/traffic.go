package studio

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/ceiling"
)

// traffic is a scenario's packets, without end. Those to the sink come at its rate, from whichever
// nodes there are by then. Flows are sent as planned, and then again.
type traffic struct {
	toSink bool
	flows  []flow // the listed ones
	plan   []planned
	period time.Duration // of the plan
	next   int           // counts packets from the start of the run
}

type flow struct {
	scenario.Flow
	from, to *member
}

type planned struct {
	scenario.Packet
	from, to *member
}

func newTraffic(s *scenario.Scenario, f *scenario.Flight, members []*member) traffic {
	t := traffic{toSink: s.Traffic.ToSink()}
	for _, listed := range s.Traffic.Listed {
		t.flows = append(t.flows, flow{listed, members[listed.From], members[listed.To]})
	}
	if n := len(f.Packets); !t.toSink && n > 0 {
		for _, p := range f.Packets {
			p.LeadIn = false // the page measures from whenever its routers start
			t.plan = append(t.plan, planned{p, members[p.From], members[p.To]})
		}
		t.period = f.Packets[n-1].Time - f.Packets[0].Time + time.Second
		if s.Traffic.Mission.On { // which goes on without a pause
			t.period -= time.Second - time.Millisecond
		}
	}
	return t
}

// replanMission brings a mission's flows into line with its settings and its nodes.
func (st *Studio) replanMission() {
	if s := st.snapshot(); s.Traffic.Mission.On && s.Nodes >= 2 {
		st.traffic = newTraffic(&s, s.Flight(st.seed), st.members)
	}
}

// due is when the packet with a number is sent.
func (t *traffic) due(s *scenario.Scenario, number int) time.Duration {
	switch {
	case t.toSink && s.Traffic.Packets > 0:
		return min(s.Traffic.Warmup, maxWarmup) + time.Duration(min(float64(number)/s.Traffic.Rate*1e9, 1e18))
	case len(t.plan) > 0:
		return t.plan[number%len(t.plan)].Time + time.Duration(min(float64(number/len(t.plan))*float64(t.period), 1e18))
	}
	return scenario.Never
}

// seek skips the packets that were due before a time.
func (t *traffic) seek(s *scenario.Scenario, now time.Duration) {
	t.next = sort.Search(1<<31-1, func(number int) bool { return t.due(s, number) >= now })
}

// sendUntil sends, in every world, the packets that are due before a time.
func (st *Studio) sendUntil(end time.Duration) error {
	var sent []scenario.Packet
	for t := &st.traffic; t.due(&st.scenario, t.next) < end; t.next++ {
		st.now = t.due(&st.scenario, t.next)
		p, ok := st.nextPacket()
		if !ok {
			continue
		}
		if err := st.advanceWorlds(st.now); err != nil {
			return err
		}
		st.applyHostility(p)
		for _, pane := range st.panes {
			pane.world.Send(p.Packet)
		}
		sent = append(sent, p.Packet)
	}
	if len(sent) == 0 {
		return nil
	}
	f := st.currentFlight()
	f.Packets = sent
	counts, err := ceiling.Count(context.Background(), &st.scenario, f)
	st.ceiling.add(st.now, len(sent), counts)
	return err
}

// nextPacket is the one that is due now, unless it has lost an end.
func (st *Studio) nextPacket() (p planned, ok bool) {
	t := st.scenario.Traffic
	if st.traffic.toSink {
		sources := slices.DeleteFunc(slices.Clone(st.members), func(m *member) bool { return st.isSink(m) || !m.isUp(st.now) })
		if len(sources) == 0 {
			return p, false
		}
		p = planned{scenario.Packet{Size: t.Size, Class: t.Class}, sources[st.rng.IntN(len(sources))], st.members[0]}
	} else {
		p = st.traffic.plan[st.traffic.next%len(st.traffic.plan)]
	}
	rests := !p.to.scripted && (st.isPinned(p.to) || p.to.Speed == 0)
	p.Time, p.From, p.To, p.Placed = st.now, p.from.index, p.to.index, t.SinkPlace && !t.MobileSink && rests
	return p, p.from.isUp(st.now) && !p.to.deleted
}

// applyHostility destroys each node with the chance of Hostility, but spares the ends of the packet and of every flow.
func (st *Studio) applyHostility(p planned) {
	chance := st.scenario.Faults.Hostility
	for _, m := range st.members {
		if chance > 0 && m != p.from && m != p.to && m.isUp(st.now) && st.rng.Float64() < chance &&
			!slices.ContainsFunc(st.traffic.plan, func(q planned) bool { return q.from == m || q.to == m }) {
			m.destroyed = true
			st.destroy(m)
		}
	}
}
