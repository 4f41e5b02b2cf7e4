package wire

import (
	"math"

	"github.com/kimononet/kimono/proto"
)

// A Bundle is the payload of a data frame for the Bundle service, which goes only to the neighbours.
type Bundle struct {
	Salt    uint32 // of the Digest
	Digest  []byte // a Bloom filter of the floods that the sender has lately had; may be empty
	Packets []byte // floods of the frame's class, for Add and Next
}

const (
	bundleHeaderSize = 4 + 2 // the salt, and the digest's length

	// BundledHeader is the bytes that come before each packet's payload in a Bundle.
	BundledHeader = 30
)

// Size is the bytes that Append writes.
func (u *Bundle) Size() int { return bundleHeaderSize + len(u.Digest) + len(u.Packets) }

// Append writes the bundle after b.
func (u *Bundle) Append(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint32(b, u.Salt), uint16(len(u.Digest)))
	return append(append(b, u.Digest...), u.Packets...)
}

// Parse fills u from payload. Next checks the packets.
func (u *Bundle) Parse(payload []byte) error {
	if len(payload) < bundleHeaderSize {
		return proto.Short
	}
	end := bundleHeaderSize + int(be.Uint16(payload[4:]))
	if end > len(payload) {
		return proto.Short
	}
	*u = Bundle{be.Uint32(payload), payload[bundleHeaderSize:end], payload[end:]}
	return nil
}

// The units of a bundled packet's position.
const (
	perDegree  = 1e7
	perSpeed   = 8 // in a metre a second
	perRadian  = 256 / (2 * math.Pi)
	noPosition = math.MaxUint8 // as an accuracy, which is otherwise in metres
)

// Bundles reports whether d keeps its meaning in a bundle, which has no room for flags, options or an area.
func (d *Data) Bundles() bool {
	return d.Flags == 0 && d.Waited == 0 && len(d.Unknown) == 0 && d.Target.Accuracy >= Anywhere && d.HopLimit > 0 &&
		d.Service != proto.Routing && d.Service != proto.Trace && len(d.Payload) <= proto.MaxPayload/2-BundledHeader
}

// Add puts d after the bundle's other packets. It rounds the position of d's source.
func (u *Bundle) Add(d *Data) {
	b, s, mac := u.Packets, &d.Source, d.Source.ID.MAC()
	accuracy := byte(min(math.Ceil(s.Accuracy), noPosition-1))
	if s.Accuracy >= Anywhere {
		accuracy = noPosition
	}
	b = be.AppendUint32(append(b, mac[:]...), uint32(int32(math.Round(s.Lon*perDegree))))
	b = be.AppendUint32(b, uint32(int32(math.Round(s.Lat*perDegree))))
	b = append(be.AppendUint16(b, uint16(math.Round(s.Speed*perSpeed))), byte(int(math.Round(s.Bearing*perRadian))), accuracy)
	b = be.AppendUint16(b, uint16(d.Service)<<hopLimitBits|uint16(d.HopLimit))
	b = be.AppendUint32(be.AppendUint16(be.AppendUint16(b, d.Port), d.SourcePort), d.Sequence)
	u.Packets = append(be.AppendUint16(b, uint16(len(d.Payload))), d.Payload...)
}

// Next moves the first packet into d, given the frame that the bundle came in. On an error d is unspecified.
func (u *Bundle) Next(frame, d *Data) error {
	b := u.Packets
	if len(b) < BundledHeader {
		return proto.Short
	}
	end, packed := BundledHeader+int(be.Uint16(b[28:])), be.Uint16(b[18:])
	if end > len(b) {
		return proto.Short
	}
	*d = Data{
		Source:      Node{ID: proto.IDFromMAC([6]byte(b)), Time: frame.Source.Time},
		Destination: proto.Broadcast, Forwarder: proto.Broadcast, Target: Location{Accuracy: Anywhere},
		Mode: proto.Greedy, Class: frame.Class, Payload: b[BundledHeader:end:end], HasTrailer: true,
		Service: proto.Service(packed >> hopLimitBits), HopLimit: int(packed & (1<<hopLimitBits - 1)),
		Port: be.Uint16(b[20:]), SourcePort: be.Uint16(b[22:]), Sequence: be.Uint32(b[24:]),
	}
	s := &d.Source
	s.Lon, s.Lat = float64(int32(be.Uint32(b[6:])))/perDegree, float64(int32(be.Uint32(b[10:])))/perDegree
	s.Speed, s.Bearing, s.Accuracy = float64(be.Uint16(b[14:]))/perSpeed, float64(b[16])/perRadian, float64(b[17])
	if b[17] == noPosition {
		s.Accuracy = Anywhere
	}
	switch {
	case !s.ID.IsNode() || d.Service == proto.Routing || d.Service == proto.Bundle:
		return proto.BadField
	case !s.Valid():
		return proto.BadPosition
	}
	u.Packets = b[end:]
	return nil
}
