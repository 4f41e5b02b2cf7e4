// Package proto is the contract between a routing protocol and the host that runs it, which is
// the daemon's engine or the simulator.
package proto

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/kimononet/kimono/proto/geo"
)

// A Router is one node's routing protocol: a state machine with no goroutine, lock, socket or clock.
//
// The host calls one method at a time, with a time that never goes back. Each method appends its
// effects to out, and keeps none of the bytes that it is given. After any call the host reads
// Deadline, and calls Tick when that time comes. A new Router's deadline has passed already.
type Router interface {
	// Move gives the node's own fix as of now, and what its wall clock says, which may be decades
	// wrong. A fix is good for FixLifetime, so even a source that stands still repeats itself.
	Move(now Time, fix geo.Fix, clock time.Time, out *Output)

	// Send takes a packet from an application on this node, and sets out.Accepted.
	Send(now Time, p Packet, out *Output)

	// Receive takes a frame from the link, which it may overwrite.
	// The previous hop is from, or zero if the link cannot tell.
	Receive(now Time, from ID, frame []byte, out *Output)

	// Report says what became of a frame that had Watch set, and gives its bytes back.
	// A report of Sent comes before any frame that was received after the sending.
	// A frame that the host itself dropped gets no report.
	Report(now Time, to ID, frame []byte, outcome Outcome, out *Output)

	// Tick does whatever has come due.
	Tick(now Time, out *Output)

	// Deadline is when Tick is next needed.
	Deadline() Time

	// Stop gives up every packet that the router still holds, each as a Drop for Stopped.
	Stop(now Time, out *Output)

	// State is a snapshot that shares no memory with the router.
	State(now Time) State
}

// Config is what every protocol is told about its node. Zero means the default, where one is named.
type Config struct {
	ID        ID
	Addresses []netip.Addr   // the node's IP addresses, besides ID.Addr; at most MaxAddresses
	Subnets   []netip.Prefix // the subnets of Addresses: what is in them is a node, not a host behind a gateway
	Gateway   []netip.Prefix // subnets that the mesh may reach through this node; at most MaxAddresses
	Range     float64        // the radio's, in metres
	Beacon    time.Duration  // the interval; by default the time taken to travel Range, clamped
	Hold      time.Duration  // how long a Regular packet may wait for a path; by default DefaultHold
	Rand      *rand.Rand     // the only source of chance; a real node seeds it afresh at each start

	// LinkAcks is set when the link reports Acked or Failed for a unicast frame, as most 802.11
	// cards can. A frame on which the card says nothing is reported as Failed. Otherwise the link reports Sent.
	LinkAcks bool

	// Backbone is set when the node has a second link, a wire that it shares with other such nodes.
	// Frames from it come to Receive like any other. A protocol may ignore it.
	Backbone bool

	// Without names mechanisms of the protocol to switch off, so that their worth can be measured.
	Without []string

	// Options are the protocol's own settings, by name. It refuses a name or a value that it does not know.
	Options map[string]string
}

const (
	// MaxAddresses bounds Config.Addresses and Config.Gateway.
	MaxAddresses = 16

	// MinRange is the least Config.Range, in metres.
	MinRange = 1

	// MaxRange is the greatest Config.Range, in metres.
	MaxRange = 100e3

	// DefaultHold is the default of Config.Hold.
	DefaultHold = 10 * time.Second

	// FixLifetime is how long a node trusts its own fix when no other follows.
	FixLifetime = 3 * time.Second
)

// An Outcome is what a link knows of a frame that it was given.
type Outcome uint8

// A link reports Sent, or else one of the other two.
const (
	Sent   Outcome = iota // it has left the host's queues, and the link will say no more
	Acked                 // the next hop's card acknowledged it
	Failed                // the card gave up, though perhaps only the acknowledgements were lost
)

// Time is a reading of the node's monotonic clock, in nanoseconds. Its zero is arbitrary, it is
// never negative, and it means nothing to another node.
type Time int64

// Never is later than every other Time.
const Never Time = math.MaxInt64

// Add is the time d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub is how long after u t is.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }
