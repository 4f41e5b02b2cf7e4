package sim

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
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
	key := flowKey{p.KindName(), p.From, p.To, p.Port}
	flow := l.flows[key]
	if flow == nil {
		flow = &flowCounts{kind: l.counts.Kinds.Of(key.kind)}
		l.flows[key] = flow
	}
	flow.sent++
	flow.kind.Sent++
	return flow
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
func (l *ledger) measureAirtime(packet int, now, airtime time.Duration) {
	if !l.measures(now) {
		return
	}
	l.counts.Airtime += airtime.Microseconds()
	if packet != NoPacket && l.packets[packet].flow != nil {
		l.packets[packet].flow.kind.Airtime += airtime.Microseconds()
	}
}

// countsAt are the counts of a run that has lasted until now.
func (l *ledger) countsAt(now time.Duration) report.Counts {
	c := l.counts
	c.Measured = max(min(now, l.until)-l.from, 0).Microseconds()
	return c
}
