package proto

import (
	"encoding/binary"
	"math"

	"github.com/kimononet/kimono/proto/geo"
)

// A Hop is one node's entry in the payload of a Trace packet, which is nothing but such entries.
type Hop struct {
	ID       ID
	Mode     Mode // how the node sent the packet on; zero at the destination
	Located  bool
	Position geo.Position // to a centimetre, without altitude
}

const (
	// A Hop is an ID (6), a mode (1), whether it is located (1), and latitude and longitude (4 each).
	hopSize        = 16
	unitsPerDegree = 1e7
)

// AppendHop adds h to a trace, unless that would pass MaxPayload.
// A node that tries a second next hop replaces its entry.
func AppendHop(trace []byte, h Hop) []byte {
	if last := len(trace) - hopSize; last >= 0 && IDFromMAC([6]byte(trace[last:])) == h.ID {
		trace = trace[:last]
	}
	if len(trace)+hopSize > MaxPayload {
		return trace
	}
	var b [hopSize]byte
	*(*[6]byte)(b[:]) = h.ID.MAC()
	b[6] = byte(h.Mode)
	if h.Located {
		b[7] = 1
		binary.BigEndian.PutUint32(b[8:], uint32(int32(math.Round(h.Position.Lat*unitsPerDegree))))
		binary.BigEndian.PutUint32(b[12:], uint32(int32(math.Round(h.Position.Lon*unitsPerDegree))))
	}
	return append(trace, b[:]...)
}

// Hops reads the entries of a trace.
func Hops(trace []byte) []Hop {
	degrees := func(b []byte) float64 { return float64(int32(binary.BigEndian.Uint32(b))) / unitsPerDegree }
	var hops []Hop
	for b := trace; len(b) >= hopSize; b = b[hopSize:] {
		hops = append(hops, Hop{
			ID:       IDFromMAC([6]byte(b)),
			Mode:     Mode(b[6]),
			Located:  b[7] == 1,
			Position: geo.Position{Lat: degrees(b[8:]), Lon: degrees(b[12:])},
		})
	}
	return hops
}
