package wire

import (
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// The offsets and sizes of §4.2.
const (
	hdrDstID    = commonSize
	hdrDstLoc   = hdrDstID + idSize
	hdrFwdDstID = hdrDstLoc + locationSize
	hdrFwdMode  = hdrFwdDstID + idSize
	hdrDataLen  = hdrFwdMode + 1
	hdrQoS      = hdrDataLen + 2
	hdrHdrChk   = hdrQoS + 1

	dataHeaderSize = hdrHdrChk + crcSize
	extendedSize   = 4 * locationSize
	maxDataLen     = 1284
)

// The data trailer.
const (
	dataFieldsSize = 10
	hopLimitBits   = 12

	optionWaited, waitedSize = 1, 2
	stampSize                = 2 // may follow the time waited
	optionCourse, courseSize = 2, 8
)

// InitialHopLimit is the hop limit with which every packet leaves its source. It is high because
// perimeter mode may follow the whole edge of a large mesh. Routers detect a loop much sooner.
const InitialHopLimit = 1000

// MaxService is the highest proto.Service that the trailer can hold.
const MaxService = 1<<(16-hopLimitBits) - 1

// Flags are the marks that relays put on a data frame. They pass on those that they do not know.
type Flags uint8

// The flags.
const (
	AckWanted Flags = 1 << iota // the previous hop waits for an Ack
	OnTrail                     // it follows a path that a search found, whatever the geometry says
	Stranded                    // it has been stuck once, so perimeter mode would fail again
	Misaimed                    // a relay found the destination far from where the source thought
	OnTree                      // it is multicast, on its way only to the members of its group
)

// Data is a frame of type 0.
type Data struct {
	Source      Node
	Destination proto.ID // or Broadcast, for a flood
	Target      Location // where the destination is thought to be; the centre and radius of a flood
	Forwarder   proto.ID // the next hop, or Broadcast for a flood
	Mode        proto.Mode
	Class       proto.Class
	Tour        Tour // in perimeter mode
	Payload     []byte

	// The rest is in the trailer. Without one it is zero, but for a full HopLimit.
	HasTrailer       bool
	Flags            Flags
	Service          proto.Service
	HopLimit         int // the further hops allowed
	Port, SourcePort uint16
	Sequence         uint32        // the source counts its packets, from a random start
	Waited           time.Duration // in all, since Source was true
	Stamp            uint16        // with Waited, the previous hop's own clock when it queued the frame, in 10 ms
	Stamped          bool          // there is one
	Course           geo.Velocity  // the destination's; left out where it would not fit
	Unknown          []byte        // the options of later releases, passed on where they fit
}

// A Tour is the extended header: the state of a packet in perimeter mode.
type Tour struct {
	Entered     Location // where greedy forwarding failed
	FaceEntered Location // where the line from there to the target enters the present face
	FirstFrom   Location // the ends of the first edge taken on that face
	FirstTo     Location
}

func (t *Tour) locations() [4]*Location {
	return [...]*Location{&t.Entered, &t.FaceEntered, &t.FirstFrom, &t.FirstTo}
}

// ClassOf returns the class of a data frame that Parse accepts.
func ClassOf(frame []byte) proto.Class { return proto.Class(frame[hdrQoS]) }

// Hops is how many links the frame had crossed when it arrived.
func (d *Data) Hops() int { return max(InitialHopLimit-d.HopLimit, 1) }

// Parse fills d from frame. On an error d is unspecified.
func (d *Data) Parse(frame []byte) error {
	if err := d.parseHeader(frame); err != nil {
		return err
	}
	start, length := dataHeaderSize, int(be.Uint16(frame[hdrDataLen:]))
	if d.Mode == proto.Perimeter {
		start += extendedSize
	}
	switch {
	case length > maxDataLen:
		return proto.Oversized
	case start+length > len(frame):
		return proto.Short
	}
	d.Payload = frame[start : start+length : start+length]
	if err := d.parseTrailer(frame, start+length); err != nil {
		return err
	}
	if d.Mode == proto.Perimeter {
		for i, l := range d.Tour.locations() {
			if err := l.parse(frame[dataHeaderSize+i*locationSize:]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *Data) parseHeader(frame []byte) error {
	if err := expect(frame, TypeData, dataHeaderSize); err != nil {
		return err
	}
	if !intact(frame[:dataHeaderSize]) {
		return proto.BadCRC
	}
	*d = Data{}
	d.Destination, d.Forwarder = readID(frame[hdrDstID:]), readID(frame[hdrFwdDstID:])
	d.Mode, d.Class, d.HopLimit = proto.Mode(frame[hdrFwdMode]), proto.Class(frame[hdrQoS]), InitialHopLimit
	switch {
	case d.Destination == 0 || d.Forwarder == 0,
		d.Forwarder == proto.Broadcast && d.Destination != proto.Broadcast,
		d.Mode != proto.Greedy && d.Mode != proto.Perimeter,
		d.Class != proto.Communication && d.Class != proto.Regular: // §2.7.6.1
		return proto.BadField
	}
	if err := d.Source.parse(frame[4:]); err != nil {
		return err
	}
	return d.Target.parse(frame[hdrDstLoc:])
}

func (d *Data) parseTrailer(frame []byte, at int) error {
	var t trailer
	switch err := t.parse(frame, dataHeaderSize, at, dataFieldsSize); {
	case err != nil:
		return err
	case !t.present && d.Destination == proto.Broadcast:
		return proto.BadField // a flood without a sequence number would never end
	case !t.present:
		return nil
	}
	packed := be.Uint16(t.fields)
	d.HasTrailer, d.Flags = true, Flags(t.flags)
	d.Service, d.HopLimit = proto.Service(packed>>hopLimitBits), int(packed&(1<<hopLimitBits-1))
	d.Port, d.SourcePort, d.Sequence = be.Uint16(t.fields[2:]), be.Uint16(t.fields[4:]), be.Uint32(t.fields[6:])
	if v, ok := t.take(optionWaited, waitedSize); ok {
		if d.Waited, d.Stamped = readTicks(v), len(v) >= waitedSize+stampSize; d.Stamped {
			d.Stamp = be.Uint16(v[waitedSize:])
		}
	}
	if v, ok := t.take(optionCourse, courseSize); ok {
		d.Course = geo.Velocity{Speed: readFloat32(v), Bearing: readFloat32(v[4:])}
		if !(geo.Fix{Velocity: d.Course}).Valid() {
			return proto.BadPosition
		}
	}
	if len(t.options) > 0 {
		d.Unknown = t.options
	}
	return nil
}

// Relay turns a frame that has a trailer and a hop left, and that Parse accepts, into the one for
// the next hop, which is asked for an Ack. It does what bpf/relay.c does, and never reads the payload.
func Relay(frame []byte, to proto.ID) {
	header, change := frame[:dataHeaderSize], be.Uint64(frame[hdrFwdDstID:])^uint64(to)<<16
	patchWord(header, hdrFwdDstID, uint32(change>>32))
	patchWord(header, hdrFwdDstID+wordSize, uint32(change))

	t := trailerOf(frame)
	first := be.Uint32(t) // the flags, the length, the service and the hop limit
	patchWord(t, 0, first^((first|uint32(AckWanted)<<24)-1))
}

// trailerOf is the trailer of a data frame that has one, and that Parse accepts.
func trailerOf(frame []byte) []byte {
	at := dataHeaderSize + int(be.Uint16(frame[hdrDataLen:]))
	if proto.Mode(frame[hdrFwdMode]) == proto.Perimeter {
		at += extendedSize
	}
	return frame[at : at+int(frame[at+1])*wordSize]
}

// Append writes d after b. The frame is no longer than proto.MaxFrame if the payload is no longer
// than Parse accepts.
func (d *Data) Append(b []byte) []byte {
	start := len(b)
	b = appendCommon(b, TypeData, &d.Source)
	b = d.Target.append(appendID(b, d.Destination))
	b = append(appendID(b, d.Forwarder), byte(d.Mode))
	b = append(be.AppendUint16(b, uint16(len(d.Payload))), byte(d.Class))
	b = appendChecksum(b, start)
	if d.Mode == proto.Perimeter {
		for _, l := range d.Tour.locations() {
			b = l.append(b)
		}
	}
	b = append(b, d.Payload...)
	if !d.HasTrailer {
		return b
	}
	return d.appendTrailer(b, start)
}

func (d *Data) appendTrailer(b []byte, start int) []byte {
	at := len(b)
	room := min(start+proto.MaxFrame-at, maxTrailer)/wordSize*wordSize - crcSize
	fits := func(size int) bool { return len(b)-at+size <= room }

	b = append(b, trailerMark|byte(d.Flags)&flagBits, 0)
	b = be.AppendUint16(b, uint16(d.Service)<<hopLimitBits|uint16(d.HopLimit))
	b = be.AppendUint32(be.AppendUint16(be.AppendUint16(b, d.Port), d.SourcePort), d.Sequence)
	if d.Waited > 0 && d.Stamped && fits(optionHeader+waitedSize+stampSize) {
		b = be.AppendUint16(appendTicks(append(b, optionWaited, waitedSize+stampSize), d.Waited), d.Stamp)
	} else if d.Waited > 0 {
		b = appendTicks(append(b, optionWaited, waitedSize), d.Waited)
	}
	if d.Course.Speed > 0 && fits(optionHeader+courseSize) {
		b = appendFloat32(appendFloat32(append(b, optionCourse, courseSize), d.Course.Speed), d.Course.Bearing)
	}
	if fits(len(d.Unknown)) {
		b = append(b, d.Unknown...)
	}
	return closeTrailer(b, start+dataHeaderSize, at)
}
