package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The blocks of a pcapng file that bear on its frames, and the options of an interface that do.
const (
	sectionBlock   = 0x0a0d0d0a
	interfaceBlock = 1
	oldPacketBlock = 2
	simpleBlock    = 3
	packetBlock    = 6

	resolutionOption, offsetOption = 9, 14

	orderMagic = 0x1a2b3c4d
)

const (
	maxBlock      = 16 << 20 // bytes, as libpcap has it
	maxInterfaces = 1 << 12  // in a section
)

var errBlock = errors.New("a block's contents do not fit its length")

func (r *Reader) nextPacketBlock() (Frame, error) {
	for {
		kind, body, err := r.block()
		switch {
		case err != nil:
		case kind == sectionBlock:
			r.interfaces = nil
		case kind == interfaceBlock:
			err = r.addInterface(body)
		case kind == packetBlock || kind == oldPacketBlock || kind == simpleBlock:
			return r.packet(kind, body)
		}
		if err != nil {
			return Frame{}, err
		}
	}
}

// block reads a type, a length, a body and the length again.
func (r *Reader) block() (kind uint32, body []byte, err error) {
	const frame = 12
	h, err := r.in.Peek(frame)
	if len(h) == 0 {
		return 0, nil, err
	} else if err != nil {
		_, err = r.take(frame)
		return 0, nil, err
	}
	if kind = r.order.Uint32(h); kind == sectionBlock { // which reads the same in either order
		if r.order = binary.ByteOrder(binary.LittleEndian); r.order.Uint32(h[8:]) != orderMagic {
			r.order = binary.BigEndian
		}
		if r.order.Uint32(h[8:]) != orderMagic {
			return 0, nil, errors.New("a section has no byte order")
		}
	}
	size := r.order.Uint32(h[4:])
	if size < frame || size > maxBlock {
		return 0, nil, fmt.Errorf("a block claims %d bytes: must be from %d to %d", size, frame, maxBlock)
	}
	b, err := r.take(int(size))
	if err == nil && r.order.Uint32(b[size-4:]) != size {
		err = errBlock
	}
	return kind, b[8 : size-4], err
}

func (r *Reader) addInterface(body []byte) error {
	if len(body) < 8 {
		return errBlock
	} else if len(r.interfaces) == maxInterfaces {
		return fmt.Errorf("it has more interfaces than the limit of %d", maxInterfaces)
	}
	s := source{link: r.order.Uint16(body), snapLength: r.order.Uint32(body[4:]), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := r.order.Uint16(options), int(r.order.Uint16(options[2:]))
		end := 4 + (size+3)&^3
		switch {
		case end > len(options):
			return errBlock
		case code == resolutionOption && size == 1:
			if s.ticksPerSecond = ticksPerSecond(options[4]); s.ticksPerSecond == 0 {
				return errors.New("an interface's clock is too fine to count")
			}
		case code == offsetOption && size == 8:
			s.offset = int64(r.order.Uint64(options[4:]))
		}
		options = options[end:]
	}
	r.interfaces = append(r.interfaces, s)
	return nil
}

// ticksPerSecond is a power of ten, or of two if the top bit is set. It is zero if it would overflow.
func ticksPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	} else if resolution > 19 {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (r *Reader) packet(kind uint32, body []byte) (Frame, error) {
	headerSize := 20
	if kind == simpleBlock {
		headerSize = 4
	}
	if len(body) < headerSize {
		return Frame{}, errBlock
	}
	var number uint32
	switch kind {
	case packetBlock:
		number = r.order.Uint32(body)
	case oldPacketBlock:
		number = uint32(r.order.Uint16(body))
	}
	if number >= uint32(len(r.interfaces)) {
		return Frame{}, fmt.Errorf("it is from interface %d, which the file has not described", number)
	}
	s := &r.interfaces[number]
	f, size := Frame{Link: s.link}, r.order.Uint32(body) // a simple block gives only the size before cutting
	if kind != simpleBlock {
		f.Time, size = s.time(uint64(r.order.Uint32(body[4:]))<<32|uint64(r.order.Uint32(body[8:]))), r.order.Uint32(body[12:])
	} else if s.snapLength != 0 {
		size = min(size, s.snapLength)
	}
	if size > uint32(len(body)-headerSize) {
		return Frame{}, errBlock
	}
	f.Bytes = body[headerSize:][:size:size]
	return f, nil
}
