package sim

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// A meter measures each kind of traffic, and the airtime, for a ledger.
type meter struct {
	from, until time.Duration // the time over which goodput and airtime are measured
	flows       map[flowKey]*flowCounts
}

type flowKey struct {
	kind     string
	from, to int
	port     uint16
}

type flowCounts struct {
	kind            *report.KindCounts
	sent, delivered int64
}

func (m *meter) measures(now time.Duration) bool { return now >= m.from && now <= m.until }

// measureSent counts a packet under its kind, and returns its flow. That is nil for a packet of the lead-in.
func (l *ledger) measureSent(p scenario.Packet) *flowCounts {
	if p.LeadIn {
		return nil
	}
	flow := l.flowOf(flowKey{p.KindName(), p.From, p.To, p.Port})
	flow.countSent()
	return flow
}

func (l *ledger) flowOf(key flowKey) *flowCounts {
	flow := l.flows[key]
	if flow == nil {
		flow = &flowCounts{kind: l.counts.Kinds.Of(key.kind)}
		l.flows[key] = flow
	}
	return flow
}

func (f *flowCounts) countSent() {
	f.sent++
	f.kind.Sent++
}

func (l *ledger) measureDelivered(e *entry, now time.Duration) {
	if e.flow == nil {
		return
	}
	e.flow.delivered++
	e.flow.kind.Deliver(now - e.sent)
	if l.measures(now) {
		e.flow.kind.Bytes += int64(e.size)
	}
}

// measureAirtime counts the airtime of a frame that a card has finished with.
func (l *ledger) measureAirtime(f *proto.Frame, now, airtime time.Duration) {
	if !l.measures(now) {
		return
	}
	l.counts.Airtime += airtime.Microseconds()
	if packet := l.number(f.Handle); packet != NoPacket && l.packets[packet].flow != nil {
		l.packets[packet].flow.kind.Airtime += airtime.Microseconds()
	} else if kind := l.counts.Kinds[scenario.Broadcast]; kind != nil && f.Data && f.To == proto.Broadcast {
		kind.Airtime += airtime.Microseconds()
	}
}

// countsAt are the counts of a run that has lasted until now.
func (l *ledger) countsAt(now time.Duration) report.Counts {
	c := l.counts
	c.Measured = max(min(now, l.until)-l.from, 0).Microseconds()
	return c
}
