// Package batch reads a backlog of packets from a device with two system calls, and not with one for each.
//
// A TUN device has no recvmmsg. But Linux's asynchronous I/O takes a list of reads, and on a descriptor
// that does not block, it has done them all, in order, when the call returns.
package batch

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// Depth is the most packets that one Read returns.
	Depth = 32

	// A packet of more than smallPacket bytes is worth a call of its own.
	smallPacket = 2048
)

// A Reader reads one packet at a time, until it finds that small ones are queueing.
type Reader struct {
	fd      int
	single  []byte
	streak  int  // small packets since the device was last empty
	aio     *aio // nil until it is needed
	refused bool // asynchronous I/O is unavailable
	packets [Depth][]byte
}

// An aio is an asynchronous I/O context, with a read into each of Depth buffers.
type aio struct {
	context  uintptr
	buffers  [Depth][]byte
	requests [Depth]request
	pointers [Depth]*request
	results  [Depth]result
}

// A request is a struct iocb, whose zero opcode is a read.
type request struct {
	index        uint64
	_            [3]uint32
	fd           uint32
	buffer, size uint64
	_            [3]uint64
}

// A result is a struct io_event.
type result struct {
	index, _ uint64
	size, _  int64 // negative for an error
}

// NewReader returns a Reader of packets of up to size bytes. The descriptor must not block.
func NewReader(fd, size int) *Reader { return &Reader{fd: fd, single: make([]byte, size)} }

// Read returns the next packets, or none if the device is empty. They are good until the next call.
// None of its system calls can block, so they bypass Go's scheduler.
func (r *Reader) Read() (packets [][]byte, err error) {
	if r.streak >= Depth && r.setUpAIO() {
		if packets = r.readAIO(); len(packets) < Depth {
			r.streak = 0
		}
	}
	if len(packets) == 0 { // a plain read also reports any error that readAIO met
		n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(r.fd), uintptr(unsafe.Pointer(&r.single[0])), uintptr(len(r.single)))
		switch errno {
		case 0:
			packets = append(r.packets[:0], r.single[:n])
		case unix.EAGAIN, unix.EINTR:
			r.streak = 0
		default:
			return nil, errno
		}
	}
	for _, p := range packets {
		if r.streak = min(r.streak+1, Depth); len(p) > smallPacket {
			r.streak = 0
		}
	}
	return packets, nil
}

func (r *Reader) setUpAIO() bool {
	if r.aio != nil || r.refused {
		return !r.refused
	}
	l := new(aio)
	if _, _, errno := unix.Syscall(unix.SYS_IO_SETUP, Depth, uintptr(unsafe.Pointer(&l.context)), 0); errno != 0 {
		r.refused = true
		return false
	}
	for i := range Depth {
		b := make([]byte, len(r.single))
		l.buffers[i], l.pointers[i] = b, &l.requests[i]
		l.requests[i] = request{index: uint64(i), fd: uint32(r.fd), buffer: uint64(uintptr(unsafe.Pointer(&b[0]))), size: uint64(len(b))}
	}
	r.aio = l
	return true
}

func (r *Reader) readAIO() [][]byte {
	l, packets := r.aio, r.packets[:0]
	n, _, errno := unix.RawSyscall(unix.SYS_IO_SUBMIT, l.context, Depth, uintptr(unsafe.Pointer(&l.pointers)))
	if errno == 0 {
		n, _, errno = unix.RawSyscall6(unix.SYS_IO_GETEVENTS, l.context, n, n, uintptr(unsafe.Pointer(&l.results)), 0, 0)
	}
	if errno != 0 {
		r.refused = true
		return nil
	}
	for _, done := range l.results[:n] {
		if done.size >= 0 {
			packets = append(packets, l.buffers[done.index][:done.size])
		}
	}
	return packets
}

// Close frees the asynchronous I/O context. It leaves the device open.
func (r *Reader) Close() {
	if r.aio != nil {
		_, _, _ = unix.Syscall(unix.SYS_IO_DESTROY, r.aio.context, 0, 0) // it fails only for an invalid context
	}
	r.aio, r.refused = nil, true
}
