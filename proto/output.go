package proto

import "time"

// Output collects what a Router wants done. It owns a copy of every byte that it refers to,
// good until Reset, and it stops allocating once it has grown to the host's largest batch.
type Output struct {
	Frames  []Frame  // to transmit
	Packets []Packet // to deliver on this node
	Drops   []Drop
	Events  []Event
	Leases  []Lease // from a Delegator

	// Accepted is the Handle that the router gave the packet of the latest Send. A router that
	// leaves it zero identifies packets only by their Payload.
	Accepted Handle

	bytes []byte
}

// A Frame is bytes for the link, without the link's own header.
type Frame struct {
	To    ID // a neighbour, or Broadcast
	Class Class
	Watch bool // the router wants a Report
	Path  Path
	Bytes []byte

	// AnswerWithin, if not zero, is how soon the receiver is heard once this watched frame has arrived.
	// The host checks the card's reports against that.
	AnswerWithin time.Duration

	// Data is set when the frame carries an application's packet. All else is control traffic.
	Data    bool
	Mode    Mode   // of a Data frame
	Payload []byte // of a Data frame
	Handle  Handle // of a Data frame's packet

	// Flow is the same for frames that should keep their order. The host shares the air fairly between
	// flows, by each frame's estimated Airtime. Frames whose Flow is zero share one plain queue.
	Flow    uint32
	Airtime time.Duration

	// Elastic is set if the frame's flow slows down when it loses a packet, so that it may have a longer queue.
	// Markable is set if the router can tell the flow of congestion without a loss.
	Elastic, Markable bool

	// Spacing, if not zero, is how long after this frame the host holds back others that have one.
	Spacing time.Duration

	// Deadline, if not zero, is when the host drops the frame if it is still queued.
	Deadline Time
}

// A Path says which of a node's links a Frame takes.
type Path uint8

// The paths. A frame for the backbone alone needs Config.Backbone, and cannot be watched.
const (
	Radio    Path = iota
	Backbone      // to a node on the wire, or to all of them
	AllLinks      // the radio, and the backbone too if there is one
)

// A Drop is a frame or a packet that went no further.
type Drop struct {
	Reason  Reason
	Payload []byte // the application's, if one was lost
	Handle  Handle // of that packet

	// GaveUp is set for a packet that has waited in vain for its destination or for a path. Only then is Service set.
	GaveUp  bool
	Service Service
}

// Transmit adds a frame for the link.
func (o *Output) Transmit(f Frame) {
	f.Bytes, f.Payload = o.keep(f.Bytes), o.keep(f.Payload)
	o.Frames = append(o.Frames, f)
}

// Deliver adds a packet for an application.
func (o *Output) Deliver(p Packet) {
	p.Payload = o.keep(p.Payload)
	o.Packets = append(o.Packets, p)
}

// Drop records a loss. The payload is nil unless an application's packet was lost.
func (o *Output) Drop(why Reason, payload []byte) { o.DropPacket(why, Handle{}, payload) }

// DropPacket records the loss of an application's packet.
func (o *Output) DropPacket(why Reason, h Handle, payload []byte) {
	o.Drops = append(o.Drops, Drop{Reason: why, Payload: o.keep(payload), Handle: h})
}

// GiveUp is DropPacket for a packet that the router has held for as long as it may. The host tells an IP packet's
// sender that the destination is unreachable, so a loss that a second try may avoid is no cause for it.
func (o *Output) GiveUp(why Reason, h Handle, s Service, payload []byte) {
	o.Drops = append(o.Drops, Drop{Reason: why, Payload: o.keep(payload), Handle: h, GaveUp: true, Service: s})
}

// Notify adds an event.
func (o *Output) Notify(e Event) { o.Events = append(o.Events, e) }

// Reset empties o for use again.
func (o *Output) Reset() {
	o.Frames, o.Packets, o.Drops, o.Events = o.Frames[:0], o.Packets[:0], o.Drops[:0], o.Events[:0]
	o.Leases, o.bytes, o.Accepted = o.Leases[:0], o.bytes[:0], Handle{}
}

func (o *Output) keep(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	start := len(o.bytes)
	o.bytes = append(o.bytes, b...)
	return o.bytes[start:len(o.bytes):len(o.bytes)]
}
