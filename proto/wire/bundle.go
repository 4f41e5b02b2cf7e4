package wire

import (
	"math"

	"github.com/kimononet/kimono/proto"
)

// BundledHeader is the bytes that come before each payload in a bundle: a flood of the Bundle
// service, whose payload is the floods of several sources.
const BundledHeader = 30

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

// AppendBundled writes d after b, the payload of a bundle. It rounds the position of d's source.
func (d *Data) AppendBundled(b []byte) []byte {
	s, mac := &d.Source, d.Source.ID.MAC()
	accuracy := byte(min(math.Ceil(s.Accuracy), noPosition-1))
	if s.Accuracy >= Anywhere {
		accuracy = noPosition
	}
	b = be.AppendUint32(append(b, mac[:]...), uint32(int32(math.Round(s.Lon*perDegree))))
	b = be.AppendUint32(b, uint32(int32(math.Round(s.Lat*perDegree))))
	b = append(be.AppendUint16(b, uint16(math.Round(s.Speed*perSpeed))), byte(int(math.Round(s.Bearing*perRadian))), accuracy)
	b = be.AppendUint16(b, uint16(d.Service)<<hopLimitBits|uint16(d.HopLimit))
	b = be.AppendUint32(be.AppendUint16(be.AppendUint16(b, d.Port), d.SourcePort), d.Sequence)
	return append(be.AppendUint16(b, uint16(len(d.Payload))), d.Payload...)
}

// Unbundle moves the first packet of the bundle's payload into d. On an error d is unspecified.
func (d *Data) Unbundle(bundle *Data) error {
	b := bundle.Payload
	if len(b) < BundledHeader {
		return proto.Short
	}
	end, packed := BundledHeader+int(be.Uint16(b[28:])), be.Uint16(b[18:])
	if end > len(b) {
		return proto.Short
	}
	*d = Data{
		Source:      Node{ID: proto.IDFromMAC([6]byte(b)), Time: bundle.Source.Time},
		Destination: proto.Broadcast, Forwarder: proto.Broadcast, Target: Location{Accuracy: Anywhere},
		Mode: proto.Greedy, Class: bundle.Class, Payload: b[BundledHeader:end:end], HasTrailer: true,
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
	bundle.Payload = b[end:]
	return nil
}
