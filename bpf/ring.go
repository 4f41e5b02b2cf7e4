package bpf

import (
	"errors"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// A ring is a BPF ring buffer, mapped for reading in place. The library's own reader would copy
// each record, and wait on a descriptor of its own.
type ring struct {
	*ebpf.Map
	consumer *uint64  // how many bytes have been read. The kernel may have 64 bits though we have 32
	producer *uintptr // how many have been written, or the low word of that
	data     []byte   // the start is mapped again after the end, so no record wraps
	mask     uintptr
	mapped   [][]byte
}

func newRing(kind *ebpf.MapSpec) (*ring, error) {
	m, err := ebpf.NewMap(kind)
	if err != nil {
		return nil, err
	}
	page, size := os.Getpagesize(), int(kind.MaxEntries)
	r := &ring{Map: m, mask: uintptr(size - 1)}
	mmap := func(offset, length, protection int) []byte {
		b, mapErr := unix.Mmap(m.FD(), int64(offset), length, protection, unix.MAP_SHARED)
		if err = errors.Join(err, mapErr); mapErr == nil {
			r.mapped = append(r.mapped, b)
		}
		return b
	}
	consumer := mmap(0, page, unix.PROT_READ|unix.PROT_WRITE)
	producer := mmap(page, page+size+page, unix.PROT_READ)
	if err != nil {
		return nil, errors.Join(err, r.close())
	}
	r.consumer, r.producer, r.data = (*uint64)(unsafe.Pointer(&consumer[0])), (*uintptr)(unsafe.Pointer(&producer[0])), producer[page:]
	return r, nil
}

func (r *ring) close() (err error) {
	for _, b := range r.mapped {
		err = errors.Join(err, unix.Munmap(b))
	}
	return errors.Join(err, r.Close())
}

// end is the position after the last record that has been begun.
func (r *ring) end() uintptr { return atomic.LoadUintptr(r.producer) }

func (r *ring) isEmpty() bool { return uintptr(*r.consumer) == r.end() }

// read hands take the records before end, until it returns false, and reports whether any are left.
func (r *ring) read(end uintptr, take func(record []byte) bool) (more bool) {
	start := uintptr(*r.consumer)
	at := start
	for wanted := true; wanted && at != end; {
		b := r.data[at&r.mask:]
		size := atomic.LoadUint32((*uint32)(unsafe.Pointer(&b[0])))
		if size&unix.BPF_RINGBUF_BUSY_BIT != 0 {
			break
		}
		wanted = take(b[unix.BPF_RINGBUF_HDR_SZ:])
		at += (unix.BPF_RINGBUF_HDR_SZ + uintptr(size) + 7) &^ 7
	}
	atomic.AddUint64(r.consumer, uint64(at-start))
	return at != end
}
