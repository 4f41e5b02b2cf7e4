package wire

import (
	"math"
	"time"

	"github.com/kimononet/kimono/proto"
)

// The offsets and sizes of §4.3.
const (
	hdrNeighborCount = commonSize
	beaconHeaderSize = hdrNeighborCount + 4
	maxNeighborCount = 35
)

// The beacon trailer.
const (
	beaconFieldsSize = 2

	flagAsking     = 1 << 0
	flagPartial    = 1 << 1
	flagPatient    = 1 << 2
	flagMulticasts = 1 << 3
	flagCompact    = 1 << 4

	optionHeight, heightSize = 1, 8
	optionReports, extraSize = 2, 4 // for each report

	extraBeaconed = 1 << 0
	extraPlain    = 1 << 1
	noAltitude    = math.MinInt16
)

// MaxReports is how many reports fit in a beacon with a trailer, with room to seal it.
// A beacon without a trailer has up to 35.
const MaxReports = 31

// Beacon is a frame of type 1.
type Beacon struct {
	Source  Node
	Reports []Report

	// The rest is in the trailer, and zero without one.
	HasTrailer bool
	Asking     bool          // the source has lost its neighbours or just started: all should answer
	Partial    bool          // the source knows more neighbours than it reports
	Patient    bool          // the source waits long enough for batched Acks
	Multicasts bool          // the source joins multicast trees, and opens bundles
	Compact    bool          // the source takes compact frames inside a seal
	Interval   time.Duration // the source's next beacon comes about this much later, or sooner
}

// A Report is what a beacon's source knows of one neighbour. The fix was true at Time, so its age
// is the beacon's time less its own, on one clock.
type Report struct {
	Node
	Interval time.Duration // the neighbour's, rounded up to seconds; zero if unknown
	Beaconed bool          // the news comes from a beacon that the neighbour broadcast at Time
	Plain    bool          // the neighbour's own beacon lacks Multicasts
}

// Parse fills b from frame, and reuses the storage of b.Reports. On an error b is unspecified.
func (b *Beacon) Parse(frame []byte) error {
	if err := expect(frame, TypeBeacon, beaconHeaderSize+crcSize); err != nil {
		return err
	}
	count := int(frame[hdrNeighborCount])
	end := beaconHeaderSize + count*nodeSize + crcSize
	switch {
	case count > maxNeighborCount:
		return proto.Oversized
	case end > len(frame):
		return proto.Short
	case !intact(frame[:end]):
		return proto.BadCRC
	}
	*b = Beacon{Reports: b.Reports[:0]}
	if err := b.Source.parse(frame[4:]); err != nil {
		return err
	}
	for i := range count {
		b.Reports = append(b.Reports, Report{})
		if err := b.Reports[i].parse(frame[beaconHeaderSize+i*nodeSize:]); err != nil {
			return err
		}
	}
	return b.parseTrailer(frame, end)
}

func (b *Beacon) parseTrailer(frame []byte, at int) error {
	var t trailer
	if err := t.parse(frame, at, at, beaconFieldsSize); err != nil || !t.present {
		return err
	}
	b.HasTrailer, b.Asking, b.Partial = true, t.flags&flagAsking != 0, t.flags&flagPartial != 0
	b.Patient, b.Multicasts = t.flags&flagPatient != 0, t.flags&flagMulticasts != 0
	b.Compact = t.flags&flagCompact != 0
	b.Interval = readTicks(t.fields)
	if v, ok := t.take(optionHeight, heightSize); ok {
		b.Source.Alt, b.Source.Climb, b.Source.HasAlt = readFloat32(v), readFloat32(v[4:]), true
		if !b.Source.Valid() {
			return proto.BadPosition
		}
	}
	if v, ok := t.take(optionReports, len(b.Reports)*extraSize); ok {
		for i := range b.Reports {
			if err := b.Reports[i].parseExtra(v[i*extraSize:]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Report) parseExtra(b []byte) error {
	if alt := int16(be.Uint16(b)); alt != noAltitude {
		r.Alt, r.HasAlt = float64(alt), true
	}
	r.Interval, r.Beaconed = time.Duration(b[2])*time.Second, b[3]&extraBeaconed != 0
	r.Plain = b[3]&extraPlain != 0
	if !r.Valid() {
		return proto.BadPosition
	}
	return nil
}

func (r *Report) appendExtra(b []byte) []byte {
	alt := int16(noAltitude)
	if r.HasAlt && math.Abs(r.Alt) <= math.MaxInt16 {
		alt = int16(math.Round(r.Alt))
	}
	seconds := min((r.Interval+time.Second-1)/time.Second, math.MaxUint8)
	return append(be.AppendUint16(b, uint16(alt)), byte(seconds), flag(r.Beaconed, extraBeaconed)|flag(r.Plain, extraPlain))
}

// Append writes the beacon after dst. The caller must keep to MaxReports.
func (b *Beacon) Append(dst []byte) []byte {
	start := len(dst)
	dst = append(appendCommon(dst, TypeBeacon, &b.Source), byte(len(b.Reports)), 0, 0, 0)
	for i := range b.Reports {
		dst = b.Reports[i].append(dst)
	}
	dst = appendChecksum(dst, start)
	if !b.HasTrailer {
		return dst
	}

	at := len(dst)
	flags := flag(b.Asking, flagAsking) | flag(b.Partial, flagPartial) | flag(b.Patient, flagPatient) | flag(b.Multicasts, flagMulticasts)
	dst = append(dst, trailerMark|flags|flag(b.Compact, flagCompact), 0)
	dst = appendTicks(dst, b.Interval)
	if b.Source.HasAlt {
		dst = appendFloat32(appendFloat32(append(dst, optionHeight, heightSize), b.Source.Alt), b.Source.Climb)
	}
	if len(b.Reports) > 0 {
		dst = append(dst, optionReports, byte(len(b.Reports)*extraSize))
		for i := range b.Reports {
			dst = b.Reports[i].appendExtra(dst)
		}
	}
	return closeTrailer(dst, at, at)
}
