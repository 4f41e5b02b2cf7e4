package sched

import (
	"cmp"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
)

const (
	// Flows are hashed to maxFlows queues in each class, of which only those in use exist.
	maxFlows = 1024

	// quantum is the airtime that a flow gets in each round, and that of a frame with no estimate.
	quantum = time.Millisecond

	// CoDel (RFC 8289) starts to drop when a flow's frames have waited longer than target for a whole
	// interval. The target is high, because a shared channel serves each node in fits and starts.
	target, interval = 50 * time.Millisecond, 100 * time.Millisecond

	// TCP gets a longer queue, because after each loss its receiver acknowledges every segment, which takes much air.
	elasticTarget = 100 * time.Millisecond

	// A camera's key frame is a burst that a link with room to spare may need several intervals for.
	// So a flow that is not elastic loses nothing until its frames have waited too long for burstTime.
	burstTime = 400 * time.Millisecond

	// CoDel is too gentle for a camera, which ignores loss. So from then on the queue holds at most maxSpan
	// of arrivals: beyond that, each new frame displaces the oldest. A single burst still waits for up to MaxWait.
	maxSpan = 80 * time.Millisecond
)

// marked is the verdict on a frame that leaves, but whose flow must be told to slow down.
const marked proto.Reason = "marked"

// FlowOf names the flow of a packet: an IP packet's by its addresses, protocol, ports and DSCP, and any
// other's by its source, service and ports. The result is never zero.
func FlowOf(source proto.ID, service proto.Service, sourcePort, port uint16, payload []byte) uint32 {
	h := uint64(source)<<8 ^ uint64(service) ^ uint64(sourcePort)<<48 ^ uint64(port)<<24
	if addresses, protocol, ports := ipheader.Flow(payload); service == proto.IP {
		h ^= uint64(crc32.Update(crc32.ChecksumIEEE(addresses), crc32.IEEETable, ports))<<8 ^ uint64(protocol)<<56 ^ uint64(ipheader.DSCP(payload))<<48
	}
	return max(uint32(h*0x9e3779b97f4a7c15>>32), 1)
}

func airtime(f *proto.Frame) time.Duration { return cmp.Or(f.Airtime, quantum) }

// A queue serves its flows by deficit round robin, new flows first (RFC 8290).
type queue struct {
	flows  []flow // in the order of service
	length int    // frames

	resumeAt proto.Time // until then, frames that have a Spacing wait
}

type flow struct {
	id          uint32
	first, last *slot
	length      int
	credit      time.Duration
	isNew       bool // it has yet to use up its first quantum

	displaced int // frames that are to make room for newer ones

	// CoDel's state.
	dropAt          proto.Time // zero while frames wait less than the target
	drops           int
	overloadedUntil proto.Time // a flow that has lately lost frames gets no burstTime
}

// queueID is the queue for a Flow. Only zero has the plain one.
func queueID(flow uint32) uint32 { return min(flow, 1+(flow-1)%maxFlows) }

func (q *queue) find(flowID uint32) int {
	id := queueID(flowID)
	return slices.IndexFunc(q.flows, func(f flow) bool { return f.id == id })
}

func (q *queue) lengthOf(id uint32) int {
	if i := q.find(id); i >= 0 {
		return q.flows[i].length
	}
	return 0
}

func (q *queue) fattest() *flow {
	fattest := &q.flows[0]
	for i := range q.flows {
		if q.flows[i].length > fattest.length {
			fattest = &q.flows[i]
		}
	}
	return fattest
}

func (q *queue) push(s *slot) {
	if q.length == 0 {
		q.flows = q.flows[:0]
	}
	i := q.find(s.Flow)
	if i < 0 {
		for i = 0; i < len(q.flows) && q.flows[i].isNew; {
			i++
		}
		q.flows = slices.Insert(q.flows, i, flow{id: queueID(s.Flow), credit: quantum, isNew: true})
	}
	f := &q.flows[i]
	if f.length++; f.length == 1 {
		f.first, f.displaced = s, 0
	} else {
		f.last.next = s
	}
	if f.last = s; s.queuedAt.Sub(f.first.queuedAt) > maxSpan {
		f.displaced++
	}
	q.length++
}

// isReady reports whether the queue has a frame that may leave now.
func (q *queue) isReady(now proto.Time) bool {
	return q.length > 0 && (now >= q.resumeAt || slices.ContainsFunc(q.flows, func(f flow) bool { return f.length > 0 && f.first.Spacing == 0 }))
}

// next brings the flow whose turn it is to the front, and returns it. The queue must be ready.
func (q *queue) next(now proto.Time) *flow {
	for {
		f := q.flows[0]
		if f.length > 0 && f.credit > 0 && (now >= q.resumeAt || f.first.Spacing == 0) {
			return &q.flows[0]
		}
		q.flows = slices.Delete(q.flows, 0, 1)
		if f.length > 0 || f.isNew || f.credit < 0 { // an empty flow waits its turn too, or it could always be new
			f.credit, f.isNew = min(f.credit, 0)+quantum, false
			q.flows = append(q.flows, f)
		}
	}
}

// verdict says why the flow's first frame should be dropped, if it should.
func (f *flow) verdict(now proto.Time) proto.Reason {
	switch {
	case now > f.first.Deadline:
		return Timeout
	case f.id == 0:
	case f.displaced > 0 && f.drops > 0 && !f.first.Elastic && f.last.queuedAt.Sub(f.first.queuedAt) > maxSpan && f.length > 2:
		f.displaced--
		return Congested
	case now.Sub(f.first.queuedAt) < target || f.first.Elastic && now.Sub(f.first.queuedAt) < elasticTarget || f.length == 1:
		f.dropAt, f.drops = 0, 0
	case f.dropAt == 0 && (f.first.Elastic || now < f.overloadedUntil):
		f.dropAt = now.Add(interval)
	case f.dropAt == 0:
		f.dropAt = now.Add(burstTime)
	case now >= f.dropAt && now.Sub(f.last.queuedAt) < interval: // a sender that has stopped needs no signal
		f.drops, f.overloadedUntil = f.drops+1, now.Add(MaxWait)
		f.dropAt = now.Add(time.Duration(float64(interval) / math.Sqrt(float64(f.drops))))
		if f.first.Markable {
			return marked
		}
		return Congested
	}
	return ""
}
