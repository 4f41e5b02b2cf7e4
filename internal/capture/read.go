package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"time"
)

// A Frame is one of a capture's. Its bytes are good until the next is read.
type Frame struct {
	Time  time.Time // zero if the file does not say
	Link  uint16    // what its first header is, as a LINKTYPE number
	Bytes []byte
}

// A Reader reads a pcap or pcapng file as a stream.
type Reader struct {
	in     *bufio.Reader
	order  binary.ByteOrder
	buffer []byte
	next   func() (Frame, error)

	interfaces []source // a pcap file has one; those of a pcapng file belong to its present section
}

// A source is an interface that frames were captured on.
type source struct {
	link           uint16
	snapLength     uint32
	ticksPerSecond uint64
	offset         int64 // seconds
}

// NewReader returns nil, and has taken nothing from in, unless that begins as a capture does.
func NewReader(in *bufio.Reader) *Reader {
	start, err := in.Peek(4)
	if err != nil {
		return nil
	}
	r := &Reader{in: in}
	for _, r.order = range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch r.order.Uint32(start) {
		case microMagic, nanoMagic:
			r.next = r.nextRecord
			return r
		case sectionBlock:
			r.next = r.nextPacketBlock
			return r
		}
	}
	return nil
}

// Next returns io.EOF after the last frame, unless the file is cut short.
func (r *Reader) Next() (Frame, error) { return r.next() }

func (r *Reader) nextRecord() (Frame, error) {
	if r.interfaces == nil {
		h, err := r.take(fileHeaderSize)
		if err != nil {
			return Frame{}, err
		}
		r.interfaces = []source{{link: uint16(r.order.Uint32(h[20:])), ticksPerSecond: 1e6}}
		if r.order.Uint32(h) == nanoMagic {
			r.interfaces[0].ticksPerSecond = 1e9
		}
	}
	if _, err := r.in.Peek(1); err != nil {
		return Frame{}, err
	}
	h, err := r.take(recordHeaderSize)
	if err != nil {
		return Frame{}, err
	}
	s, size := r.interfaces[0], r.order.Uint32(h[8:])
	if size > snapLength {
		return Frame{}, fmt.Errorf("it claims %d bytes, and the limit is %d", size, snapLength)
	}
	f := Frame{Time: s.time(uint64(r.order.Uint32(h))*s.ticksPerSecond + uint64(r.order.Uint32(h[4:]))), Link: s.link}
	f.Bytes, err = r.take(int(size))
	return f, err
}

// take reads bytes that must be there. They are good until the next call.
func (r *Reader) take(n int) ([]byte, error) {
	if n > len(r.buffer) {
		r.buffer = make([]byte, n)
	}
	_, err := io.ReadFull(r.in, r.buffer[:n])
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return r.buffer[:n:n], err
}

// time is zero for a year that has more than four digits.
func (s *source) time(ticks uint64) time.Time {
	const year10000 = 253402300800
	seconds := float64(ticks/s.ticksPerSecond) + float64(s.offset)
	if seconds < 0 || seconds >= year10000 {
		return time.Time{}
	}
	high, low := bits.Mul64(ticks%s.ticksPerSecond, 1e9)
	nanoseconds, _ := bits.Div64(high, low, s.ticksPerSecond)
	return time.Unix(int64(seconds), int64(nanoseconds))
}
