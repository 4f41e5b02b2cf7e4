package proto

// A Delegator is a Router that lets its host relay some frames for it, sooner and more cheaply than
// it could. It says which in Output.Leases. A host that has no such means ignores those.
type Delegator interface {
	Router

	// Relayed takes the place of Receive for a frame that the host has sent on under a Lease.
	// The bytes are those that arrived. The call comes within a few milliseconds, in the order of
	// arrival, and before the acknowledgement that answers the frame.
	Relayed(now Time, from, to ID, frame []byte, out *Output)

	// Credit is how many more frames the host may relay, beyond those that it has told of.
	Credit(now Time) int
}

// MaxLeases is how many flows may have a Lease at once.
const MaxLeases = 64

// A Lease is a router's decision for the packets of one flow that are yet to come.
// It replaces any earlier one for that flow.
type Lease struct {
	Source, Destination ID
	Via                 ID // the next hop, or zero to end the lease
	Until               Time

	// It covers packets that are aimed within AimSlack of this place, and are later than this one.
	Lat, Lon float64
	Sequence uint32
}

// AimSlack is how far, in degrees of latitude and of longitude, two targets may differ and share
// one decision. It is about two metres.
const AimSlack = 2e-5
