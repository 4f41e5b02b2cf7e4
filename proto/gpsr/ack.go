package gpsr

import (
	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/proto"
)

// maxRider bytes of acknowledgement may ride on a data frame, which then still fits in one sealed frame.
const maxRider = 100

// Sealed lets the router use compact frames.
func (r *router) Sealed() { r.sealed = r.use.compact }

// takesCompact reports whether a neighbour may be sent compact frames.
func (r *router) takesCompact(e *entry) bool { return r.sealed && e != nil && e.compact }

// flushAcks sends each Ack that is due, in a frame of its own.
func (r *router) flushAcks() {
	for r.pendingAcks.Next(r.now, &r.ack) {
		r.sendAck()
	}
}

// sendAck completes r.ack, and sends it.
func (r *router) sendAck() {
	e, frame := r.table.byID[r.ack.To], r.frame[:0]
	if r.ack.Backlog = r.backlogBeyond(e); r.takesCompact(e) {
		frame = compact.AppendAck(frame, &r.ack)
	} else {
		r.ack.Source = r.advertisement()
		frame = r.ack.Append(frame)
	}
	r.out.Transmit(proto.Frame{To: r.ack.To, Class: proto.Control, Bytes: frame})
}

// addRider puts before f, a data frame, the Ack that its receiver will soon be due. It does not if f may have to queue.
func (r *router) addRider(f *proto.Frame) {
	if !r.use.riders || !compact.IsData(f.Bytes) || f.Spacing > 0 || r.now < r.congestedUntil || !r.pendingAcks.Early(r.now, f.To, &r.ack) {
		return
	}
	r.ack.Backlog = r.backlogBeyond(r.table.byID[f.To])
	if rider := compact.AppendAck(r.ridden[:0], &r.ack); len(rider) <= maxRider {
		f.Bytes = append(rider, f.Bytes...)
	} else {
		r.out.Transmit(proto.Frame{To: f.To, Class: proto.Control, Bytes: rider})
	}
}

// withoutRider is a data frame of ours as it was before addRider.
func (r *router) withoutRider(frame []byte) []byte {
	if compact.IsAck(frame) {
		frame, _ = compact.ParseAck(&r.ack, frame)
	}
	return frame
}

// receiveCompact takes an Ack, a packet, or both. Each counts alone, so a malformed packet does not undo its Ack.
func (r *router) receiveCompact(from proto.ID, frame []byte) error {
	if compact.IsAck(frame) {
		var err error
		if frame, err = compact.ParseAck(&r.ack, frame); err != nil {
			return err
		}
		if err := r.takeAck(from); err != nil || len(frame) == 0 {
			return err
		}
	}
	return r.receiveData(from, frame)
}

func (r *router) receiveAck(frame []byte) error {
	if err := r.ack.Parse(frame); err != nil {
		return err
	}
	if r.ack.To != r.cfg.ID || r.ack.Source.ID == r.cfg.ID {
		return proto.NotForUs
	}
	return r.takeAck(r.ack.Source.ID)
}

// takeAck settles the frames that r.ack names.
func (r *router) takeAck(from proto.ID) error {
	r.overhear(from, &r.ack.Source, 0)
	e := r.table.byID[from]
	if e == nil {
		return proto.TableFull
	}
	if e.link.Failing() {
		r.held.ReviewSoon()
	}
	got := r.unacked.Acked(r.now, from, &r.ack)
	e.answerBy, e.checkAt = 0, r.now.Add(checkGap)
	r.carried.add(r.now, got.Frames)
	if !e.link.Failing() || r.now.Sub(e.link.FailedAt()) >= r.ack.Held { // else it tells of frames from before the failure
		r.linkWorked(e, got.Frames, len(got.Lost))
	}
	e.path.Carried(r.now, got.Bytes)
	if e.path.Onward(r.now, r.ack.Backlog); got.Timed {
		e.path.RoundTrip(r.now, got.RoundTrip)
	}
	r.retry(got.Lost)
	return nil
}
