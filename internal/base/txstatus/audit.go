package txstatus

import (
	"time"

	"github.com/kimononet/kimono/proto"
)

// A Fallback is a Router that can stop relying on the card, and find broken links by its own means.
type Fallback interface {
	// DistrustCard has the router act from now on as if Config.LinkAcks were not set.
	DistrustCard()
}

// Why a card is no longer believed.
const (
	falseReports   = "the card called frames acknowledged that never arrived"
	missingReports = "the card gave no report on frames for nodes that were in range"
)

const (
	// One false or missing report proves little: the neighbour's program may have stopped while its
	// card still answers, or our own card may have left the cell for a moment.
	maxFaults = 3

	// A report is missing if its receiver was heard within nearSpan before the frame, and within
	// nearSpan after it. Frames that were sent within faultGap of each other count as one fault.
	nearSpan, faultGap = 5 * time.Second, time.Second

	// reportsPerPardon reports that do come make up for one that was missing.
	reportsPerPardon = 100
)

// An audit compares the card's reports with what the node hears. It follows one case of each kind at a time.
type audit struct {
	fallback   Fallback // nil if the router cannot do without the card
	notify     func(why string)
	distrusted bool

	// The card says that this node got a frame which it must answer.
	answerer  proto.ID
	answerBy  proto.Time // or Never
	falseAcks int        // since the card last reported a failure

	// The card said nothing of a frame for this node, which is a fault if the node is heard again.
	unreportedTo proto.ID
	unreportedAt proto.Time
	nextFaultAt  proto.Time
	missing      int // reportsPerPardon for each fault, less the reports since
}

func (a *audit) reported(now proto.Time, f *pendingFrame, outcome proto.Outcome, answered bool) {
	a.missing = max(a.missing-1, 0)
	switch {
	case outcome == proto.Failed:
		a.falseAcks, a.answerBy = 0, proto.Never
	case f.answerWithin > 0 && !answered && a.answerBy == proto.Never:
		a.answerer, a.answerBy = f.to, now.Add(f.answerWithin)
	}
}

func (a *audit) unreported(now proto.Time, f *pendingFrame, heardSince bool) {
	if f.silence > nearSpan || f.sentAt < a.nextFaultAt {
		return
	}
	if a.unreportedTo, a.unreportedAt = f.to, f.sentAt; heardSince {
		a.heard(now, f.to)
	}
}

func (a *audit) heard(now proto.Time, from proto.ID) {
	if from == a.answerer {
		a.answerBy = proto.Never
	}
	if from == 0 || from != a.unreportedTo || now.Sub(a.unreportedAt) > nearSpan {
		return
	}
	a.unreportedTo, a.nextFaultAt = 0, a.unreportedAt.Add(faultGap)
	if a.missing += reportsPerPardon; a.missing > (maxFaults-1)*reportsPerPardon {
		a.distrust(missingReports)
	}
}

func (a *audit) tick(now proto.Time) {
	if now < a.answerBy {
		return
	}
	a.answerBy = proto.Never
	if a.falseAcks++; a.falseAcks >= maxFaults {
		a.distrust(falseReports)
	}
}

func (a *audit) distrust(why string) {
	if a.fallback == nil || a.distrusted {
		return
	}
	a.distrusted = true
	a.fallback.DistrustCard()
	if a.notify != nil {
		a.notify(why)
	}
}
