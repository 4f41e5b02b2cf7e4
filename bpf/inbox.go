package bpf

import (
	"encoding/binary"
	"errors"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// An inbox is the memory that a Relay shares with its program: the ring of frames, and the board.
// The library's own reader would copy each frame, and wait on a descriptor of its own.
type inbox struct {
	board    *relayBoard
	consumer *uint64  // where the ring has been read to. The kernel may have 64 bits though we have 32
	producer *uintptr // where it has been written to, or the low word of that
	ring     []byte   // the start is mapped again after the end, so no record wraps
	mask     uintptr
	mapped   [][]byte

	handed, relayed uint32 // the board's counts, as far as Read has come
}

// The offsets in relay.c's struct record.
const (
	recordTo     = 6
	recordLength = 12
	recordBlocks = 14
	recordSize   = 16
)

// An Arrival is a frame as it reached the node. Its bytes must not be changed.
type Arrival struct {
	From  [6]byte
	To    [6]byte // where the kernel has sent it on, or zero
	Frame []byte
}

func (in *inbox) open(ring, boards *ebpf.Map) (err error) {
	page, size := os.Getpagesize(), int(ring.MaxEntries())
	mmap := func(m *ebpf.Map, offset, length, protection int) []byte {
		b, mapErr := unix.Mmap(m.FD(), int64(offset), length, protection, unix.MAP_SHARED)
		if err = errors.Join(err, mapErr); mapErr == nil {
			in.mapped = append(in.mapped, b)
		}
		return b
	}
	board := mmap(boards, 0, page, unix.PROT_READ|unix.PROT_WRITE)
	consumer := mmap(ring, 0, page, unix.PROT_READ|unix.PROT_WRITE)
	producer := mmap(ring, page, page+size+page, unix.PROT_READ)
	if err != nil {
		return err
	}
	in.board = (*relayBoard)(unsafe.Pointer(&board[0]))
	in.consumer, in.producer = (*uint64)(unsafe.Pointer(&consumer[0])), (*uintptr)(unsafe.Pointer(&producer[0]))
	in.ring, in.mask = producer[page:], uintptr(size-1)
	return nil
}

func (in *inbox) unmap() (err error) {
	for _, b := range in.mapped {
		err = errors.Join(err, unix.Munmap(b))
	}
	*in = inbox{}
	return err
}

// Read hands take the frames that have come, in order, until it returns false. It reports whether
// more are waiting, for which no bell may ring.
func (in *inbox) Read(take func(Arrival) bool) (more bool) {
	atomic.StoreUint32(&in.board.Rung, 0)
	atomic.StoreUint64(&in.board.Unread, 0)
	start := uintptr(*in.consumer)
	at, end := start, atomic.LoadUintptr(in.producer)
	for wanted := true; wanted && at != end; {
		b := in.ring[at&in.mask:]
		size := atomic.LoadUint32((*uint32)(unsafe.Pointer(&b[0])))
		if size&unix.BPF_RINGBUF_BUSY_BIT != 0 {
			break
		}
		wanted = take(in.arrival(b[unix.BPF_RINGBUF_HDR_SZ:]))
		at += (unix.BPF_RINGBUF_HDR_SZ + uintptr(size) + 7) &^ 7
	}
	atomic.AddUint64(in.consumer, uint64(at-start))
	return at != end
}

func (in *inbox) arrival(record []byte) Arrival {
	end := recordSize + int(binary.NativeEndian.Uint16(record[recordLength:]))
	a := Arrival{From: [6]byte(record), To: [6]byte(record[recordTo:]), Frame: record[recordSize:end:end]}
	if in.handed += uint32(record[recordBlocks]); a.To != [6]byte{} {
		in.relayed++
	}
	return a
}

// Allow says that the frames which Read has given are dealt with, so that none can be overtaken,
// and lets the kernel relay that many more.
func (in *inbox) Allow(frames int) {
	atomic.StoreUint32(&in.board.Limit, in.relayed+uint32(frames))
	atomic.StoreUint32(&in.board.Handled, in.handed)
}

// Watch says whether the caller will soon Read of its own accord. While it will, neither an Ack nor
// a frame that is relayed rings the bell. A Read must follow the end of a watch.
func (in *inbox) Watch(on bool) {
	var watched uint32
	if on {
		watched = 1
	}
	atomic.StoreUint32(&in.board.Watched, watched)
}
