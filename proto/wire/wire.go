// Package wire reads and writes KimonoNet frames: the specification's data packets and beacons,
// the trailer that extends them, and our own hop acknowledgement. docs/reference/wire.md has the layouts.
//
// Parsing checks everything that can be checked of a frame alone, fails with a proto.Reason, and
// does not copy payloads. Neither parsing nor writing allocates.
package wire

import (
	"encoding/binary"
	"math"

	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A Type is a kind of frame.
type Type uint8

// The types. The first two are the specification's.
const (
	TypeData   Type = frametype.Data
	TypeBeacon Type = frametype.Beacon
	TypeAck    Type = frametype.Ack
)

const (
	idSize       = 8
	locationSize = 24
	vectorSize   = 8
	nodeSize     = idSize + locationSize + vectorSize
	commonSize   = 4 + nodeSize
)

// Anywhere is the accuracy, in metres, of a position that is not known: once round the Earth.
const Anywhere = 4e7

var be = binary.BigEndian

// A Node is who sent a frame, or whom a beacon reports: an ID, a location and a vector.
// Only a beacon's trailer has room for altitude and climb.
type Node struct {
	ID proto.ID
	geo.Fix
	Time uint32 // Unix seconds on the clock of the frame's source
}

// A Location is a place in a data header.
type Location struct {
	Lat, Lon float64 // degrees
	Accuracy float64 // metres
	Time     uint32  // Unix seconds on the clock of the frame's source
}

// Position is l's latitude and longitude.
func (l Location) Position() geo.Position { return geo.Position{Lat: l.Lat, Lon: l.Lon} }

// TypeOf checks a frame's size, magic and version, and returns its type, which may be unknown.
func TypeOf(frame []byte) (Type, error) {
	switch {
	case len(frame) < commonSize:
		return 0, proto.Short
	case len(frame) > proto.MaxFrame:
		return 0, proto.Oversized
	case be.Uint16(frame) != frametype.Magic:
		return 0, proto.BadMagic
	case frame[2] != frametype.Version:
		return 0, proto.BadVersion
	}
	return Type(frame[3]), nil
}

// expect checks that frame is of type t, and has at least size bytes.
func expect(frame []byte, t Type, size int) error {
	got, err := TypeOf(frame)
	switch {
	case err != nil:
		return err
	case got != t:
		return proto.BadType
	case len(frame) < size:
		return proto.Short
	}
	return nil
}

func appendCommon(b []byte, t Type, source *Node) []byte {
	return source.append(append(append(b, frametype.Prefix...), byte(t)))
}

func (n *Node) parse(b []byte) error {
	at := b[idSize:nodeSize]
	*n = Node{}
	n.ID, n.Lon, n.Lat, n.Accuracy, n.Time = readID(b), readFloat64(at), readFloat64(at[8:]), readFloat32(at[16:]), be.Uint32(at[20:])
	n.Speed, n.Bearing = readFloat32(b[idSize+locationSize:]), readFloat32(b[idSize+locationSize+4:])
	switch {
	case !n.ID.IsNode():
		return proto.BadField
	case !n.Valid():
		return proto.BadPosition
	}
	return nil
}

func (n *Node) append(b []byte) []byte {
	b = Location{n.Lat, n.Lon, n.Accuracy, n.Time}.append(appendID(b, n.ID))
	return appendFloat32(appendFloat32(b, n.Speed), n.Bearing)
}

func (l *Location) parse(b []byte) error {
	l.Lon, l.Lat, l.Accuracy, l.Time = readFloat64(b), readFloat64(b[8:]), readFloat32(b[16:]), be.Uint32(b[20:])
	if math.Abs(l.Lat) <= 90 && math.Abs(l.Lon) <= 180 && l.Accuracy >= 0 && l.Accuracy <= math.MaxFloat32 {
		return nil
	}
	return proto.BadPosition
}

func (l Location) append(b []byte) []byte {
	b = be.AppendUint64(be.AppendUint64(b, math.Float64bits(l.Lon)), math.Float64bits(l.Lat))
	return be.AppendUint32(appendFloat32(b, l.Accuracy), l.Time)
}

// readID returns zero, which is no node, unless the two bytes after the MAC address are zero.
func readID(b []byte) proto.ID {
	v := be.Uint64(b)
	if uint16(v) != 0 {
		return 0
	}
	return proto.ID(v >> 16)
}

func appendID(b []byte, id proto.ID) []byte { return be.AppendUint64(b, uint64(id)<<16) }

func readFloat64(b []byte) float64 { return math.Float64frombits(be.Uint64(b)) }

func readFloat32(b []byte) float64 { return float64(math.Float32frombits(be.Uint32(b))) }

func appendFloat32(b []byte, v float64) []byte {
	return be.AppendUint32(b, math.Float32bits(float32(v)))
}
