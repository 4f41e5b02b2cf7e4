package proto

import "net/netip"

// An Event is news for the host and its applications. Only a router whose State has Events set gives any.
type Event struct {
	Kind    EventKind
	Node    ID
	Address netip.Prefix
	Receipt uint64 // that of the Packet
	Reason  Reason
}

// An EventKind is what has happened, under the name that users see.
type EventKind string

// The kinds of Event.
const (
	Joined EventKind = "joined" // Node has entered the mesh
	Left   EventKind = "left"   // Node is no longer heard of

	AddressTaken EventKind = "address_taken" // the router has chosen Address, and the host is to use it
	AddressLost  EventKind = "address_lost"  // Node has Address too, and the host is to give it up
	AddressClash EventKind = "address_clash" // Node has Address too, and the host keeps it

	// A Packet with a Receipt ends in exactly one of these.
	Confirmed   EventKind = "confirmed"   // it has reached Node
	Unconfirmed EventKind = "unconfirmed" // the router has given up, for Reason; it may have arrived
)
