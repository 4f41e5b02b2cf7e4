// Package link carries frames between neighbours. [Ether] sends raw Ethernet frames, and [Card] adds the Wi-Fi card's
// transmit reports. [UDP] broadcasts datagrams, and an [Air] joins links in memory. [HLMP] and [Java] use the transports
// of those two programs. [WithRelay] adds forwarding in the kernel to a link, and [WithBackbone] adds a wired interface.
package link

import (
	"errors"

	"github.com/kimononet/kimono/proto"
)

// Batch is the most frames that one Read or Write moves.
const Batch = 64

// A Link never blocks, and belongs to one goroutine, which polls its descriptor.
type Link interface {
	// Fd is readable, or in error, when Read has work. It is writable when ErrBusy has passed.
	Fd() int

	// Read hands r what has arrived, and reports whether more may be waiting.
	Read(r Receiver) (more bool)

	// Write sends the first n frames, which are all of one class. When n is zero, the error is
	// ErrBusy, ErrCongested, or the proto.Reason why the first frame can never be sent.
	Write(frames []proto.Frame) (n int, err error)

	// Acks reports whether the link tells Read's Receiver the fate of each unicast frame.
	Acks() bool

	// Stats describes the link as it is now.
	Stats() Stats

	Close() error
}

// A Receiver takes what a Link has read. The bytes are its own until the call returns.
type Receiver interface {
	// Receive takes a frame. The previous hop is from, or zero if the link cannot tell.
	Receive(from proto.ID, frame []byte)

	// Report takes proto.Acked or proto.Failed for a frame that was written with Watch set.
	Report(to proto.ID, frame []byte, outcome proto.Outcome)
}

// Stats describes a link's filter, its abilities and its losses.
type Stats struct {
	Filter   string // "ebpf", "classic" or "none"
	Fallback error  // why the filter is classic
	Relays   bool   // the link is a Relay, and its kernel path works
	Card     bool   // its reports come from a Wi-Fi card, so they may be missing or false

	// Drops counts the frames that arrived since the link was opened, and never reached a Receiver.
	Drops map[proto.Reason]uint64

	Acked, Failed uint64 // what a Card has reported since it was opened
}

// The two ways in which a link asks its writer to keep a frame.
var (
	ErrBusy      = errors.New("the link is busy until its descriptor is writable")
	ErrCongested = errors.New("the link is congested, and will give no sign when that ends")
)

// Why a link loses a frame.
const (
	Down     proto.Reason = "link_down"
	TooLarge proto.Reason = "link_mtu"
	Refused  proto.Reason = "link_refused"  // by the kernel or the driver
	Overflow proto.Reason = "link_overflow" // frames came faster than the node read them
)
