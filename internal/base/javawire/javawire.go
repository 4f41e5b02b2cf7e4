// Package javawire translates between the specification's frames and the dialect of its authors'
// Java prototype. The fields are the same, and so only bytes and CRCs move.
package javawire

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	commonSize = 44
	reportSize = 40

	atMode       = 84
	atDataCRC    = 88
	dataHeader   = 92
	extendedSize = 96 // the prototype always sends the extended header, and its CRC covers that too

	// The prototype's beacon has a 16-bit count and no padding, then the reports, two zeros and a 64-bit CRC.
	javaReports, javaTail = commonSize + 2, 10
	specReports, specTail = commonSize + 4, 4
)

var (
	be    = binary.BigEndian
	zeros [extendedSize]byte
)

// ToJava appends to b the prototype's form of one of our frames. A data frame keeps its trailer,
// which the prototype ignores and does not relay. A beacon has no room for one.
func ToJava(b, frame []byte) ([]byte, error) {
	t, err := typeOf(frame)
	if err != nil {
		return b, err
	}
	start := len(b)
	if t == wire.TypeData {
		b = append(b, frame[:dataHeader]...)
		if proto.Mode(frame[atMode]) == proto.Greedy {
			b = append(b, zeros[:]...)
		}
		if b = append(b, frame[dataHeader:]...); len(b)-start < dataHeader+extendedSize {
			return b[:start], proto.Short
		}
		setCRC(b[start:start+dataHeader+extendedSize], atDataCRC)
		return b, nil
	}
	count := frame[commonSize]
	end := specReports + int(count)*reportSize
	if len(frame) < end {
		return b, proto.Short
	}
	b = append(append(b, frame[:commonSize]...), 0, count)
	b = append(append(b, frame[specReports:end]...), zeros[:javaTail]...)
	setCRC(b[start:], len(b)-start-4)
	return b, nil
}

// FromJava checks the CRC of one of the prototype's frames, and appends the specification's form to b.
func FromJava(b, frame []byte) ([]byte, error) {
	t, err := typeOf(frame)
	if err != nil {
		return b, err
	}
	start := len(b)
	if t == wire.TypeData {
		if err := checkCRC(frame, dataHeader+extendedSize, atDataCRC); err != nil {
			return b, err
		}
		rest := frame[dataHeader:]
		if proto.Mode(frame[atMode]) == proto.Greedy {
			rest = rest[extendedSize:]
		}
		b = append(b, frame[:dataHeader]...)
		setCRC(b[start:], atDataCRC)
		return append(b, rest...), nil
	}
	count := int(be.Uint16(frame[commonSize:]))
	end := javaReports + count*reportSize
	if err := checkCRC(frame, end+javaTail, end+javaTail-4); err != nil {
		return b, err
	}
	b = append(append(b, frame[:commonSize]...), byte(count), 0, 0, 0)
	b = append(append(b, frame[javaReports:end]...), zeros[:specTail]...)
	setCRC(b[start:], len(b)-start-4)
	return b, nil
}

// Source is the ID in the common header of a frame that FromJava accepts.
func Source(frame []byte) proto.ID { return proto.IDFromMAC([6]byte(frame[4:])) }

// typeOf returns a frame's type, and refuses all but the two that the prototype has.
func typeOf(frame []byte) (wire.Type, error) {
	t, err := wire.TypeOf(frame)
	switch {
	case err != nil:
		return t, err
	case t != wire.TypeData && t != wire.TypeBeacon:
		return t, proto.BadType
	case len(frame) < specReports+specTail || t == wire.TypeData && len(frame) < dataHeader:
		return t, proto.Short
	}
	return t, nil
}

// checksum is the CRC of b, with the four bytes at offset at taken as zero.
func checksum(b []byte, at int) uint32 {
	return crc32.Update(crc32.Update(crc32.ChecksumIEEE(b[:at]), crc32.IEEETable, zeros[:4]), crc32.IEEETable, b[at+4:])
}

func setCRC(b []byte, at int) { be.PutUint32(b[at:], checksum(b, at)) }

func checkCRC(frame []byte, covered, at int) error {
	switch {
	case len(frame) < covered:
		return proto.Short
	case checksum(frame[:covered], at) != be.Uint32(frame[at:]):
		return proto.BadCRC
	}
	return nil
}
