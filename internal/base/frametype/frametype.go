// Package frametype defines the four bytes that begin every frame: the magic, the version and the type.
package frametype

// The magic and the version, as numbers and as bytes. The C programs in package bpf repeat them.
const (
	Magic   = 0xbec0
	Version = 1
	Prefix  = "\xbe\xc0\x01"
)

// The frame types. They are untyped, so that each package can give its own share a Go type.
// Types below 16 belong to packages wire, seal and fleet, and the rest use package routed's envelope:
// 17 to 31 for AODV and the protocols built on it, and 32 to 47 for HLMP.
const (
	Data           = 0
	Beacon         = 1
	Ack            = 2
	Sealed         = 3
	SealedHead     = 4
	SealedTail     = 5
	SealedGreeting = 6
	KeyPiece       = 7
	KeySummary     = 8
	RoutedData     = 16
	AODV           = 17
	KSPRHello      = 18
	KRPBeacon      = 24
	KRPPost        = 25
	KRPPage        = 26
	KRPName        = 27
	HLMP           = 32
)

// Names maps each type to the name that "kimono decode" prints.
var Names = map[int]string{
	Data: "data", Beacon: "beacon", Ack: "ack",
	Sealed: "sealed", SealedHead: "sealed head", SealedTail: "sealed tail", SealedGreeting: "sealed greeting",
	KeyPiece: "key piece", KeySummary: "key summary",
	RoutedData: "routed data", AODV: "aodv", KSPRHello: "kspr hello",
	KRPBeacon: "krp beacon", KRPPost: "krp post", KRPPage: "krp page", KRPName: "krp name", HLMP: "hlmp",
}
