package l2

import (
	"maps"

	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// Why the engine drops a frame or a packet, besides the reasons of proto and link.
const (
	noListener   proto.Reason = "no_listener"
	slowListener proto.Reason = "slow_listener"
	badService   proto.Reason = "bad_service"
	badIP        proto.Reason = "bad_ip"
	badNote      proto.Reason = "bad_note"
	noDevice     proto.Reason = "tun_down"
)

// Counters count since the engine started. Bytes are those of frames, without the link's own header.
type Counters struct {
	FramesReceived    uint64
	BytesReceived     uint64
	DataFramesSent    uint64
	ControlFramesSent uint64
	BytesSent         uint64
	KernelRelayed     uint64 // frames, which count as received and as sent too
	FramesUnreported  uint64 // taken as failed, because the card gave no report
	PacketsSent       uint64 // from this node, to the router
	PacketsDelivered  uint64 // to the device, a listener or the echo service
	TCPAcksReplaced   uint64 // not sent, because a later one said more
	PacketsIgnored    uint64 // the kernel's IGMP, MLD and neighbour discovery

	UnreachablesSent    uint64 // ICMP errors, about packets that the router gave up
	UnreachablesLimited uint64 // those that the rate limits held back
}

// A Snapshot is the engine at one instant.
type Snapshot struct {
	Router   proto.State
	Link     link.Stats // zero while there is no link
	Counters Counters
	Queued   [3]int                  // frames, from control to regular
	Drops    map[proto.Reason]uint64 // the link's too; only those that have happened
}

// Snapshot fails only when the engine has stopped.
func (e *Engine) Snapshot() (s Snapshot, err error) {
	err = e.calls.call(func() {
		s = Snapshot{Router: e.router.State(e.now), Counters: e.counters, Drops: maps.Clone(e.drops)}
		s.Counters.FramesUnreported = e.reports.Unreported
		s.Counters.TCPAcksReplaced = e.device.acks.Replaced
		if e.link != nil {
			s.Link = e.link.Stats()
		}
		for i := range s.Queued {
			s.Queued[i] = e.queue.Len(proto.Control + proto.Class(i))
		}
	})
	for why, n := range s.Link.Drops {
		s.Drops[why] += n
	}
	maps.DeleteFunc(s.Drops, func(_ proto.Reason, n uint64) bool { return n == 0 })
	return s, err
}
