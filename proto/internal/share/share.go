// Package share limits a node's broadcasts to a share of its time, and divides that fairly between flows.
package share

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// burstSpan is how many seconds' worth of the share may be used at once, as when many programs start.
	burstSpan = 4 * time.Second

	// repayGap is the least time between two repayments, since each visits every flow.
	repayGap = 10 * time.Millisecond

	maxFlows = 1024 // in debt at once; further flows count as the last of those

	maxCuts = 16               // that are listed
	cutSpan = 10 * time.Second // for which a flow stays listed after its last loss
)

// A Limiter keeps the airtime that each flow owes. Time repays every flow alike, so one that needs less
// than an equal part owes nothing for long, and is not cut however fast the others send.
type Limiter struct {
	Share float64 // of the time, from 0 to 1

	debts    []debt
	total    time.Duration
	repaidAt proto.Time
	cuts     []cut
}

type debt struct {
	flow    uint32
	airtime time.Duration
}

type cut struct {
	proto.CutFlow
	at proto.Time
}

// Admit reports whether a flow may use so much airtime now, and charges it if so.
func (l *Limiter) Admit(now proto.Time, flow uint32, airtime time.Duration) bool {
	l.repay(now)
	i := slices.IndexFunc(l.debts, func(d debt) bool { return d.flow == flow })
	if i < 0 && len(l.debts) < maxFlows {
		l.debts = append(l.debts, debt{flow: flow})
	}
	if i < 0 {
		i = len(l.debts) - 1
	}
	// Once the burst is spent, a second one is kept for the flows that owe less than an equal part of it.
	burst, d := l.of(burstSpan), &l.debts[i]
	if l.total >= 2*burst || l.total >= burst && d.airtime >= burst/time.Duration(2*len(l.debts)) {
		return false
	}
	d.airtime += airtime
	l.total += airtime
	return true
}

func (l *Limiter) of(span time.Duration) time.Duration { return time.Duration(l.Share * float64(span)) }

// repay divides the share of the time that has passed equally, and again whatever the smaller debts leave over.
func (l *Limiter) repay(now proto.Time) {
	if now.Sub(l.repaidAt) < repayGap {
		return
	}
	left := l.of(now.Sub(l.repaidAt))
	l.repaidAt = now
	for len(l.debts) > 0 && left >= time.Duration(len(l.debts)) {
		part := left / time.Duration(len(l.debts))
		for i := range l.debts {
			paid := min(part, l.debts[i].airtime)
			l.debts[i].airtime -= paid
			l.total -= paid
			left -= paid
		}
		l.debts = slices.DeleteFunc(l.debts, func(d debt) bool { return d.airtime == 0 })
	}
}

// NoteCut counts a packet that was not admitted. The flow's Dropped is ignored.
func (l *Limiter) NoteCut(now proto.Time, flow proto.CutFlow) {
	l.forgetCuts(now)
	i := slices.IndexFunc(l.cuts, func(c cut) bool { return c.Source == flow.Source && c.To == flow.To && c.Port == flow.Port })
	switch {
	case i >= 0:
		l.cuts[i].Dropped++
		l.cuts[i].at = now
	case len(l.cuts) < maxCuts:
		flow.Dropped = 1
		l.cuts = append(l.cuts, cut{flow, now})
	}
}

// Cuts lists the flows that have lately lost packets, the earliest first.
func (l *Limiter) Cuts(now proto.Time) (flows []proto.CutFlow) {
	l.forgetCuts(now)
	for _, c := range l.cuts {
		flows = append(flows, c.CutFlow)
	}
	return flows
}

func (l *Limiter) forgetCuts(now proto.Time) {
	l.cuts = slices.DeleteFunc(l.cuts, func(c cut) bool { return now.Sub(c.at) > cutSpan })
}
