package compact

import (
	"math"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// The offsets of a packet. The ports and the course follow if it has them, and then the payload.
const (
	atTraits      = 1
	atToken       = 2
	atHopLimit    = 4
	atSequence    = 6
	atSource      = 10
	atDestination = 16
	atOrigin      = 22
	atTime        = atOrigin + placeSize
	atVelocity    = atTime + 4
	atTarget      = atVelocity + velocitySize
	atTargetAge   = atTarget + placeSize
	headerSize    = atTargetAge + 2

	placeSize, velocitySize, portsSize = 10, 4, 4
	hopLimitBits                       = 12
)

// The traits.
const (
	isUrgent = 1 << iota
	hasPorts
	hasCourse
)

const (
	degree = 1e7                       // units, of about a centimetre
	radian = (1 << 16) / (2 * math.Pi) // units
)

// Fits reports whether the compact form can hold all of d. Positions are rounded to a centimetre, and speeds to 0.4%.
func Fits(d *wire.Data) bool {
	age := int32(d.Source.Time - d.Target.Time)
	return d.Mode == proto.Greedy && d.Destination != proto.Broadcast && d.Waited == 0 && len(d.Unknown) == 0 &&
		age == int32(int16(age)) && len(d.Payload) <= proto.MaxPayload
}

// AppendData writes d, which Fits, after b. The token is the sender's own number for the frame.
func AppendData(b []byte, d *wire.Data, token uint16) []byte {
	start := len(b)
	b = be.AppendUint16(append(b, dataMark|byte(d.Flags)&flagBits, 0), token)
	b = be.AppendUint32(be.AppendUint16(b, uint16(d.Service)<<hopLimitBits|uint16(d.HopLimit)), d.Sequence)
	b = routed.AppendID(routed.AppendID(b, d.Source.ID), d.Destination)
	b = be.AppendUint32(appendPlace(b, d.Source.Lat, d.Source.Lon, d.Source.Accuracy), d.Source.Time)
	b = appendVelocity(b, d.Source.Velocity)
	b = be.AppendUint16(appendPlace(b, d.Target.Lat, d.Target.Lon, d.Target.Accuracy), uint16(d.Source.Time-d.Target.Time))
	if d.Class == proto.Communication {
		b[start+atTraits] |= isUrgent
	}
	if d.Port != 0 || d.SourcePort != 0 {
		b[start+atTraits] |= hasPorts
		b = be.AppendUint16(be.AppendUint16(b, d.Port), d.SourcePort)
	}
	if d.Course.Speed > 0 {
		b[start+atTraits] |= hasCourse
		b = appendVelocity(b, d.Course)
	}
	return append(b, d.Payload...)
}

// ParseData fills d from a data frame of either form. The compact form does not name its next hop, so the caller does.
func ParseData(d *wire.Data, frame []byte, forwarder proto.ID) error {
	if !IsData(frame) {
		return d.Parse(frame)
	}
	if len(frame) < headerSize {
		return proto.Short
	}
	packed := be.Uint16(frame[atHopLimit:])
	*d = wire.Data{
		Destination: routed.ReadID(frame[atDestination:]), Forwarder: forwarder, Mode: proto.Greedy, Class: ClassOf(frame),
		HasTrailer: true, Flags: wire.Flags(frame[0] & flagBits), Sequence: be.Uint32(frame[atSequence:]),
		Service: proto.Service(packed >> hopLimitBits), HopLimit: int(packed & (1<<hopLimitBits - 1)),
	}
	source, target := readPlace(frame[atOrigin:]), readPlace(frame[atTarget:])
	source.Velocity = readVelocity(frame[atVelocity:])
	d.Source = wire.Node{ID: routed.ReadID(frame[atSource:]), Fix: source, Time: be.Uint32(frame[atTime:])}
	d.Target = wire.Location{Lat: target.Lat, Lon: target.Lon, Accuracy: target.Accuracy, Time: d.Source.Time - uint32(int16(be.Uint16(frame[atTargetAge:])))}
	if err := parseRest(d, frame[atTraits], frame[headerSize:]); err != nil {
		return err
	}
	switch target.Velocity = d.Course; {
	case !d.Source.ID.IsNode() || !d.Destination.IsNode():
		return proto.BadField
	case !source.Valid() || !target.Valid():
		return proto.BadPosition
	}
	return nil
}

// parseRest reads what follows the fixed header.
func parseRest(d *wire.Data, traits byte, b []byte) error {
	if traits&hasPorts != 0 {
		if len(b) < portsSize {
			return proto.Short
		}
		d.Port, d.SourcePort, b = be.Uint16(b), be.Uint16(b[2:]), b[portsSize:]
	}
	if traits&hasCourse != 0 {
		if len(b) < velocitySize {
			return proto.Short
		}
		d.Course, b = readVelocity(b), b[velocitySize:]
	}
	switch d.Payload = b[:len(b):len(b)]; {
	case traits >= hasCourse<<1:
		return proto.BadVersion
	case len(b) > proto.MaxPayload:
		return proto.Oversized
	}
	return nil
}

// TokenOf returns the token of a data frame of either form that has been parsed.
func TokenOf(frame []byte) wire.Token {
	if IsData(frame) {
		return wire.Token(be.Uint16(frame[atToken:]))
	}
	return wire.TokenOf(frame)
}

// ClassOf returns the class of a data frame of either form that has been parsed.
func ClassOf(frame []byte) proto.Class {
	switch {
	case !IsData(frame):
		return wire.ClassOf(frame)
	case frame[atTraits]&isUrgent != 0:
		return proto.Communication
	}
	return proto.Regular
}

// appendPlace rounds the accuracy up, so that an unknown position stays unknown.
func appendPlace(b []byte, lat, lon, accuracy float64) []byte {
	b = be.AppendUint32(be.AppendUint32(b, uint32(int32(math.Round(lat*degree)))), uint32(int32(math.Round(lon*degree))))
	return be.AppendUint16(b, uint16((math.Float32bits(float32(min(accuracy, wire.Anywhere)))+0xffff)>>16))
}

func readPlace(b []byte) geo.Fix {
	at := geo.Position{Lat: float64(int32(be.Uint32(b))) / degree, Lon: float64(int32(be.Uint32(b[4:]))) / degree}
	return geo.Fix{Position: at, Accuracy: min(readHalf(b[8:]), wire.Anywhere)}
}

func appendVelocity(b []byte, v geo.Velocity) []byte {
	b = be.AppendUint16(b, uint16((math.Float32bits(float32(v.Speed))+0x8000)>>16))
	return be.AppendUint16(b, uint16(int64(math.Round(math.Mod(v.Bearing, 2*math.Pi)*radian))))
}

func readVelocity(b []byte) geo.Velocity {
	return geo.Velocity{Speed: readHalf(b), Bearing: float64(be.Uint16(b[2:])) / radian}
}

// readHalf reads the upper half of a float32.
func readHalf(b []byte) float64 { return float64(math.Float32frombits(uint32(be.Uint16(b)) << 16)) }
