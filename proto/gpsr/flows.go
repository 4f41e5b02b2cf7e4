package gpsr

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/compact"
	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/hopack"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	// A flow is sparse while it sends less than sparseRate bytes of frames a second, in bursts of up to sparseBurst.
	// A TCP segment counts as at least minTCPCharge bytes, so that the acknowledgements of a download are not sparse.
	sparseRate, sparseBurst, minTCPCharge = 16_000, 2_000, 600

	maxToMark = 16

	// On a crowded channel, a sparse flow's packets of up to maxExpedited bytes leave in the communication
	// class. So commands and telemetry pass a camera's frames in the kernel and the card too.
	maxExpedited = 400

	// The channel counts as crowded for lossySpan after a frame or an Ack was lost. At other times
	// expediting costs more than it gains, since that class backs off less and so collides more.
	lossySpan = 500 * time.Millisecond
)

// flowMeters tell the sparse flows from the rest. Flows that share a meter count as one.
type flowMeters struct {
	drainedAt [256]proto.Time // when each leaky bucket will be empty
	expedited [64]wire.Token  // of the latest frames that left above their class
	next      int
	toMark    []uint32 // flows whose next packet is to be marked as having met congestion
}

// isSparse charges a flow for a frame.
func (m *flowMeters) isSparse(now proto.Time, flow uint32, bytes int) bool {
	const byteTime = time.Second / sparseRate
	at := &m.drainedAt[flow>>24]
	*at = min(max(*at, now).Add(time.Duration(bytes)*byteTime), now.Add(time.Second))
	return at.Sub(now) <= sparseBurst*byteTime
}

// schedule tells the host's scheduler the flow, the airtime and the class of f, which carries d.
func (r *router) schedule(f *proto.Frame, d *wire.Data) {
	flow, m := flowOf(d), &r.meters
	_, protocol, _ := ipheader.Flow(d.Payload)
	isTCP, charge := d.Service == proto.IP && protocol == ipheader.TCP, len(f.Bytes)
	if isTCP {
		charge = max(charge, minTCPCharge)
	}
	small := m.isSparse(r.now, flow, charge) && len(d.Payload) <= maxExpedited
	if r.use.expedite && small && r.now < max(r.congestedUntil, r.lostAt.Add(lossySpan)) && f.Class == proto.Regular && f.To != proto.Broadcast {
		f.Class, m.expedited[m.next], m.next = proto.Communication, compact.TokenOf(f.Bytes), (m.next+1)%len(m.expedited)
	}
	if !r.use.fairness {
		return
	}
	if f.Flow = flow; d.Waited > 0 { // a released backlog must not keep fresh packets waiting
		f.Flow = max(^flow, 1)
	}
	f.Elastic, f.Markable = isTCP, d.Service == proto.IP && f.Flow == flow && ipheader.TakesMarks(d.Payload)
	distance := r.usefulRange() // a broadcast has the lowest rate
	if e := r.table.byID[f.To]; e != nil {
		distance = e.distance
	}
	cost := r.costOf(len(d.Payload))
	f.Airtime = time.Duration(cost.Hop(distance))
}

// QueueMarked notes a flow to mark. The frames in the queue may be sealed, so the mark goes on its next packet.
func (r *router) QueueMarked(flow uint32) {
	m := &r.meters
	if len(m.toMark) == maxToMark {
		m.toMark = slices.Delete(m.toMark, 0, 1)
	}
	m.toMark = append(m.toMark, flow)
}

// mark sets Congestion Experienced in d if its flow is due that.
func (r *router) mark(d *wire.Data) {
	m := &r.meters
	if len(m.toMark) == 0 || d.Service != proto.IP || !ipheader.TakesMarks(d.Payload) {
		return
	}
	if i := slices.Index(m.toMark, flowOf(d)); i >= 0 {
		m.toMark, d.Payload = slices.Delete(m.toMark, i, i+1), append(r.payload[:0], d.Payload...)
		ipheader.Mark(d.Payload)
	}
}

// laneOf tells in which class a data frame of ours has left.
func (r *router) laneOf(frame []byte) hopack.Lane {
	if compact.ClassOf(frame) == proto.Communication ||
		len(frame) <= maxExpedited+frameHeaders && slices.Contains(r.meters.expedited[:], compact.TokenOf(frame)) {
		return hopack.Urgent
	}
	return hopack.Regular
}
