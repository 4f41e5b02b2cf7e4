package position

import (
	"bytes"
	"encoding/binary"
	"time"
)

// u-blox's binary protocol. A frame is the two sync bytes, a class, an ID, a length, the payload and a checksum.
const (
	ubxSync              = "\xb5\x62"
	ubxHeader, ubxSuffix = 6, 2

	// maxUBXPayload holds NAV-PVT. Longer messages pass by as noise, so a damaged length delays little.
	maxUBXPayload = 128

	ubxNavPVT  = "\x01\x07"
	minPVTSize = 84 // on a u-blox 7; later receivers send 92
)

// A ubxScanner finds UBX frames among noise.
type ubxScanner struct{ pending []byte }

// scan takes a byte, and returns the class and ID of the frame that it completes, if any, and the payload.
func (s *ubxScanner) scan(b byte) (kind string, payload []byte) {
	if len(s.pending) == 0 && b != ubxSync[0] {
		return "", nil
	}
	for s.pending = append(s.pending, b); len(s.pending) >= ubxHeader; s.pending = s.pending[1:] {
		p := s.pending
		end := ubxHeader + int(binary.LittleEndian.Uint16(p[4:]))
		switch {
		case !bytes.HasPrefix(p, []byte(ubxSync)) || end > ubxHeader+maxUBXPayload:
		case len(p) < end+ubxSuffix:
			return "", nil
		case ubxChecksum(p[2:end]) == [ubxSuffix]byte(p[end:]):
			s.pending = p[end+ubxSuffix:]
			return string(p[2:4]), p[ubxHeader:end]
		}
	}
	if !bytes.Contains(s.pending, []byte(ubxSync[:1])) {
		s.pending = s.pending[:0]
	}
	return "", nil
}

func ubxChecksum(p []byte) (sum [ubxSuffix]byte) {
	for _, b := range p {
		sum[0] += b
		sum[1] += sum[0]
	}
	return sum
}

// A navPVT is the payload of UBX-NAV-PVT, in millimetres and millimetres a second.
type navPVT struct {
	_                           uint32
	Year                        uint16
	Month, Day                  byte
	Hour, Minute, Second, Valid byte
	_                           uint32
	Nano                        int32 // may be negative
	FixType, Flags, _, _        byte
	Lon, Lat                    int32 // 1e-7 degrees
	_, AboveSea                 int32
	Accuracy, _                 uint32
	_, _, Down, Speed           int32
	Course                      int32 // 1e-5 degrees
	_                           [10]byte
	Flags3                      byte
}

// parsePVT reads NAV-PVT as one more sentence of its epoch, so a receiver may speak either protocol or both.
func parsePVT(payload []byte) (s sentence) {
	const (
		validDate, validTime    = 1, 2 // in Valid
		fixOK                   = 1    // in Flags
		invalidPlace            = 1    // in Flags3
		noFix, twoDimensionsFix = 0, 2 // FixType; the others are dead reckoning, 3D, both, and a surveyed base
	)
	var m navPVT
	if _, err := binary.Decode(payload, binary.LittleEndian, &m); err != nil || len(payload) < minPVTSize {
		return s
	}
	s.kind = "PVT"
	s.placed = m.FixType != noFix && m.Flags&fixOK != 0 && m.Flags3&invalidPlace == 0
	s.void = !s.placed
	if s.timed = m.Valid&validTime != 0; s.timed {
		t := time.Date(int(m.Year), time.Month(m.Month), int(m.Day), int(m.Hour), int(m.Minute), int(m.Second), int(m.Nano), time.UTC)
		t = t.Round(10 * time.Millisecond) // as the receiver's NMEA has it
		if s.At = t.Sub(t.Truncate(day)); m.Valid&validDate != 0 {
			s.date = t.Truncate(day)
		}
	}
	s.Lat, s.Lon = float64(m.Lat)/1e7, float64(m.Lon)/1e7
	s.Accuracy, s.estimated = float64(m.Accuracy)/1e3, true
	s.Speed, s.Bearing, s.HasSpeed, s.HasCourse = float64(m.Speed)/1e3, float64(m.Course)/1e5*degree, true, true
	if m.FixType != twoDimensionsFix {
		s.Alt, s.Climb, s.HasAlt, s.hasClimb = float64(m.AboveSea)/1e3, -float64(m.Down)/1e3, true, true
	}
	return s
}
