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

// An inbox is the memory that a Relay shares with its program: the ring of frames, and the shared state.
type inbox struct {
	shared     *relaySharedState
	sharedPage []byte
	ring       *ring
	renewal

	handed, relayed uint32 // the shared counters, up to the last record that Read has returned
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

// open maps the shared state, and installs a first ring of that kind.
func (in *inbox) open(states, rings *ebpf.Map, kind *ebpf.MapSpec) (err error) {
	in.renewal = renewal{rings: rings, kind: kind, lifetime: ringLifetime, swapped: make(chan error, 1)}
	if in.sharedPage, err = unix.Mmap(states.FD(), 0, os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return err
	}
	in.shared = (*relaySharedState)(unsafe.Pointer(&in.sharedPage[0]))
	if in.ring, err = newRing(kind); err != nil {
		return err
	}
	return in.install(in.ring)
}

func (in *inbox) close() (err error) {
	if in.next != nil {
		in.endRenewal(<-in.swapped)
	}
	if in.ring != nil {
		err = in.ring.close()
	}
	if in.sharedPage != nil {
		err = errors.Join(err, unix.Munmap(in.sharedPage))
	}
	*in = inbox{}
	return err
}

// Read calls take for each frame that has arrived, in order, until it returns false. It reports
// whether more are waiting; the socket may get no wake-up frame for those.
func (in *inbox) Read(take func(Arrival) bool) (more bool) {
	atomic.StoreUint32(&in.shared.Woken, 0)
	atomic.StoreUint64(&in.shared.Unread, 0)
	in.renew()

	// While there are two rings, the end of the new one is fixed first. Each frame that came before
	// that point is then in one ring or the other, and those in the old ring are the earlier.
	var nextEnd uintptr
	if in.next != nil {
		nextEnd = in.next.end()
	}
	wanted := true
	deliver := func(record []byte) bool {
		in.refusals = 0
		wanted = take(in.arrival(record))
		return wanted
	}
	if more = in.ring.read(in.ring.end(), deliver); more || in.next == nil {
		return more
	}
	return !wanted || in.next.read(nextEnd, deliver)
}

// Ran reports whether the program has seen any frame since the last call.
func (in *inbox) Ran() bool { return atomic.SwapUint32(&in.shared.Ran, 0) != 0 }

func (in *inbox) arrival(record []byte) Arrival {
	end := recordSize + int(binary.NativeEndian.Uint16(record[recordLength:]))
	a := Arrival{From: [6]byte(record), To: [6]byte(record[recordTo:]), Frame: record[recordSize:end:end]}
	if in.handed += uint32(record[recordBlocks]); a.To != [6]byte{} {
		in.relayed++
	}
	return a
}

// Allow tells the kernel that the frames from Read have been handled, so that it cannot overtake them,
// and lets it relay that many more.
func (in *inbox) Allow(frames int) {
	atomic.StoreUint32(&in.shared.Limit, in.relayed+uint32(frames))
	atomic.StoreUint32(&in.shared.Handled, in.handed)
}

// Watch tells the kernel whether the caller is polling with Read. While it is, Acks and relayed frames
// cause no wake-up. The caller must Read once more after it turns Watch off.
func (in *inbox) Watch(on bool) {
	var watched uint32
	if on {
		watched = 1
	}
	atomic.StoreUint32(&in.shared.Watched, watched)
}
