package proto

import "github.com/kimononet/kimono/proto/geo"

const (
	// MaxPayload is the most that a Packet carries, and so the TUN device's MTU: the least that IPv6 allows.
	MaxPayload = 1280

	// MaxFrame is the most that a Frame holds: the MTU of an ordinary link.
	MaxFrame = 1500
)

// A Packet is what an application hands to the mesh, and what the mesh hands to an application.
type Packet struct {
	Source ID      // set by the router
	Handle Handle  // set by the router
	To     Address // on delivery, this node's ID or Broadcast

	// Place, when Placed is set, is where the sender knows the destination to be. It spares the look-up.
	Place  geo.Position
	Placed bool

	// Receipt, unless it is zero, asks a router that gives Events to have the packet confirmed by
	// its destination, and to name it by this number when it tells the outcome.
	Receipt uint64

	Class            Class // Communication or Regular
	Service          Service
	Port, SourcePort uint16
	Hops             int // on delivery, the links that it crossed
	Payload          []byte
}

// A Handle names one packet, on every node that it passes. Its source's router chooses the Number.
// The zero Handle names none.
type Handle struct {
	Source ID
	Number uint64
}

// A Class is a priority. No frame leaves while one of a lower number waits.
type Class uint8

// The classes, with their values on the wire.
const (
	Control       Class = 1 // the routers' own frames, never a Packet
	Communication Class = 2
	Regular       Class = 3
)

// A Service says what a payload is, and so who gets it at the destination.
type Service uint8

// The services, with their values on the wire. There is room for sixteen.
const (
	Message  Service = 0 // bytes for whoever listens on the port
	IP       Service = 1 // an IPv4 or IPv6 packet, for the TUN device
	Echo     Service = 2 // the destination sends the payload back, as a Reply
	Trace    Service = 3 // an Echo to which the source and each relay add a Hop
	Reply    Service = 4
	Routing  Service = 5 // from router to router, never delivered
	Reliable Service = 6 // a piece of an acknowledged message, or its acknowledgement
	Survey   Service = 7 // the live map's question to every node, or an answer
	Bundle   Service = 8 // several broadcasts in one frame, from a router to its neighbours
)

// A Mode is how a router chose a frame's next hop.
type Mode uint8

// The modes. The first two have these values in the data header.
const (
	Greedy    Mode = 1
	Perimeter Mode = 2
	Flood     Mode = 3
	Trail     Mode = 4 // along a path that a search found
	Routed    Mode = 5 // by a routing table
)

func (m Mode) String() string {
	switch m {
	case Greedy:
		return "greedy"
	case Perimeter:
		return "perimeter"
	case Flood:
		return "flood"
	case Trail:
		return "trail"
	case Routed:
		return "routed"
	}
	return "none"
}
