// Package txstatus stands between a Wi-Fi card's transmit reports and a router. It gives every
// watched frame exactly one outcome, also when the card says nothing, and it notices a card whose
// reports are false or missing. It does no I/O, so the engine and the simulator share it.
package txstatus

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// StationLifetime is how long mac80211 remembers a silent station of an ad hoc network. It drops
	// a frame for any other address, and gives no report.
	StationLifetime = time.Minute

	// A frame has failed if its report takes longer than this, counted from the last report on a
	// frame ahead of it. A node that we have not heard is probably no station, so its frames wait less.
	reportTimeout, unheardTimeout = 250 * time.Millisecond, 50 * time.Millisecond

	// maxPending frames, 1.5 MB, wait for a report. With one more, the oldest fails early.
	maxPending = 1024

	// maxHeard senders are remembered. Any more count as not heard.
	maxHeard = 4096
)

// A Tracker keeps a copy of each watched unicast frame until the card reports on it.
type Tracker struct {
	router  proto.Router
	pending []pendingFrame // in the order of sending
	spare   [][]byte
	heardAt map[proto.ID]proto.Time
	sweptAt proto.Time
	audit   audit

	// Unreported counts the frames that failed because no report came.
	Unreported uint64
}

type pendingFrame struct {
	to           proto.ID
	bytes        []byte
	answerWithin time.Duration
	sentAt       proto.Time
	silence      time.Duration // of the receiver, when the frame was sent
	movedAt      proto.Time    // when the frame just ahead of it got its report
}

// New returns a Tracker that reports to router. If it stops believing the card, it tells
// distrusted why, unless that is nil.
func New(router proto.Router, distrusted func(why string)) *Tracker {
	fallback, _ := router.(Fallback)
	return &Tracker{router: router, heardAt: map[proto.ID]proto.Time{}, audit: audit{fallback: fallback, notify: distrusted, answerBy: proto.Never}}
}

// Sent takes a watched unicast frame that the card has accepted.
func (t *Tracker) Sent(now proto.Time, f *proto.Frame, out *proto.Output) {
	if len(t.pending) == maxPending {
		t.expire(now, 0, out)
	}
	var buffer []byte
	if last := len(t.spare) - 1; last >= 0 {
		buffer, t.spare = t.spare[last], t.spare[:last]
	}
	silence := proto.Forever
	if at, ok := t.heardAt[f.To]; ok {
		silence = now.Sub(at)
	}
	t.pending = append(t.pending, pendingFrame{to: f.To, bytes: append(buffer, f.Bytes...), answerWithin: f.AnswerWithin, sentAt: now, silence: silence})
	if t.audit.distrusted && f.AnswerWithin > 0 { // the router waits for the answer instead
		t.settle(now, len(t.pending)-1, proto.Sent, out)
	}
}

// Report takes the card's report on a frame. It ignores one that comes after the frame's deadline.
func (t *Tracker) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	i := slices.IndexFunc(t.pending, func(f pendingFrame) bool { return f.to == to && bytes.Equal(f.bytes, frame) })
	if i < 0 {
		return
	}
	f := &t.pending[i]
	t.audit.reported(now, f, outcome, t.heardSince(f))
	f.movedAt = now
	t.settle(now, i, outcome, out)
}

// Heard notes a frame from a neighbour.
func (t *Tracker) Heard(now proto.Time, from proto.ID) {
	t.audit.heard(now, from)
	if len(t.heardAt) == maxHeard && now.Sub(t.sweptAt) > time.Second {
		maps.DeleteFunc(t.heardAt, func(_ proto.ID, at proto.Time) bool { return now.Sub(at) > StationLifetime })
		t.sweptAt = now
	}
	if _, known := t.heardAt[from]; known || len(t.heardAt) < maxHeard {
		t.heardAt[from] = now
	}
}

func (t *Tracker) heardSince(f *pendingFrame) bool {
	at, ok := t.heardAt[f.to]
	return ok && at > f.sentAt
}

// Deadline is when Tick is next needed.
func (t *Tracker) Deadline() proto.Time {
	_, due := t.nextDue()
	return min(due, t.audit.answerBy)
}

// Tick fails the frames whose reports are overdue.
func (t *Tracker) Tick(now proto.Time, out *proto.Output) {
	for i, due := t.nextDue(); due <= now; i, due = t.nextDue() {
		t.expire(now, i, out)
	}
	t.audit.tick(now)
}

// nextDue finds the pending frame whose deadline is the earliest.
func (t *Tracker) nextDue() (index int, due proto.Time) {
	due = proto.Never
	var movedAt proto.Time
	for i := range t.pending {
		f := &t.pending[i]
		timeout := reportTimeout
		if f.silence > StationLifetime {
			timeout = unheardTimeout
		}
		movedAt = max(movedAt, f.movedAt)
		if deadline := max(f.sentAt, movedAt).Add(timeout); deadline < due {
			index, due = i, deadline
		}
	}
	return index, due
}

func (t *Tracker) expire(now proto.Time, i int, out *proto.Output) {
	f := &t.pending[i]
	t.Unreported++
	t.audit.unreported(now, f, t.heardSince(f))
	t.settle(now, i, proto.Failed, out)
}

// settle gives the router the outcome of pending[i].
func (t *Tracker) settle(now proto.Time, i int, outcome proto.Outcome, out *proto.Output) {
	f := t.pending[i]
	if t.pending = slices.Delete(t.pending, i, i+1); i < len(t.pending) {
		t.pending[i].movedAt = max(t.pending[i].movedAt, f.movedAt)
	}
	t.router.Report(now, f.to, f.bytes, outcome, out)
	t.spare = append(t.spare, f.bytes[:0])
}
