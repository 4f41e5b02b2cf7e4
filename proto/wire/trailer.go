package wire

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

// A trailer follows the specification's last byte. It has a mark with six flags, its length in
// words, fixed fields that depend on the frame's type, options, and a CRC.
const (
	trailerMark = 0b01 << 6
	flagBits    = 1<<6 - 1
	wordSize    = 4
	maxTrailer  = 255 * wordSize

	optionHeader = 2 // kind and length; kind 0 is one byte of padding

	// tick is the unit of a trailer's 16-bit times.
	tick = 10 * time.Millisecond
)

// A trailer is a parsed trailer, whose slices point into the frame.
type trailer struct {
	present bool
	flags   byte
	fields  []byte
	options []byte
}

// parse reads the trailer, if any, at frame[at:]. Its CRC covers frame[covered:] up to its own end.
// Zeros there are a link's padding, and whatever follows a trailer is the link's too.
func (t *trailer) parse(frame []byte, covered, at, fieldsSize int) error {
	b := frame[at:]
	if !slices.ContainsFunc(b, func(c byte) bool { return c != 0 }) {
		return nil
	}
	if b[0]&^flagBits != trailerMark {
		return proto.BadVersion
	}
	if len(b) < 2 {
		return proto.Short
	}
	size := int(b[1]) * wordSize
	if size > len(b) || size < 2+fieldsSize+crcSize {
		return proto.Short
	}
	if !intact(frame[covered : at+size]) {
		return proto.BadCRC
	}
	t.present, t.flags, t.fields, t.options = true, b[0]&flagBits, b[2:2+fieldsSize], b[2+fieldsSize:size-crcSize]
	return t.checkOptions()
}

// checkOptions requires options to be whole and in rising order of kind, and cuts the padding off.
func (t *trailer) checkOptions() error {
	var last byte
	rest := t.options
	for len(rest) > 0 && rest[0] != 0 {
		if rest[0] <= last || len(rest) < optionHeader || len(rest) < optionHeader+int(rest[1]) {
			return proto.BadField
		}
		last, rest = rest[0], rest[optionHeader+int(rest[1]):]
	}
	t.options = t.options[:len(t.options)-len(rest)]
	return nil
}

// take removes the next option if it is of that kind, and returns its value if that has at least
// size bytes. A later release may lengthen an option.
func (t *trailer) take(kind byte, size int) ([]byte, bool) {
	if len(t.options) == 0 || t.options[0] != kind {
		return nil, false
	}
	end := optionHeader + int(t.options[1])
	value := t.options[optionHeader:end]
	t.options = t.options[end:]
	return value, len(value) >= size
}

// closeTrailer pads the trailer that began at b[at], and fills in its length and its CRC.
func closeTrailer(b []byte, covered, at int) []byte {
	for (len(b)-at)%wordSize != 0 {
		b = append(b, 0)
	}
	b[at+1] = byte((len(b) - at + crcSize) / wordSize)
	return appendChecksum(b, covered)
}

// RoundWait is d as a trailer carries it: rounded up, so that a short time is not taken for none.
func RoundWait(d time.Duration) time.Duration { return min(d+tick-1, 0xffff*tick).Truncate(tick) }

func appendTicks(b []byte, d time.Duration) []byte {
	return be.AppendUint16(b, uint16(RoundWait(d)/tick))
}

func readTicks(b []byte) time.Duration { return time.Duration(be.Uint16(b)) * tick }

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
