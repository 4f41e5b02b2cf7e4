package link

import (
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/proto"
)

const (
	// receiveBuffer holds about 1,800 full frames.
	receiveBuffer = 4 << 20

	// Most empty reads are caused by a timer, so only one in errorQueueInterval checks the error queue.
	errorQueueInterval = 16
)

// A socket is what the Ethernet and UDP links share: a descriptor that Go's poller does not know,
// batched calls on it, the filter, and back-pressure.
type socket struct {
	fd      int
	filter  *bpf.Filter
	in, out [Batch]message
	buffers [Batch][proto.MaxFrame + suffixSize]byte
	vectors struct {
		in  [Batch]unix.Iovec
		out [Batch][2]unix.Iovec // a frame, and the UDP link's suffix
	}

	class      proto.Class // that the socket's priority is set for
	window     window
	sendBuffer int       // as last set
	busySince  time.Time // when the send buffer was found full; zero once it has begun to drain
	busyBytes  int       // in the kernel at that time
	oversized  uint64
	misses     uint // reads that found nothing
	keepErrors bool // the error queue has a reader of its own
}

// A message is the kernel's struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// open takes over fd, and closes it on failure. The filter sees offset bytes before each frame.
func (s *socket) open(fd int, self proto.ID, offset uint32) error {
	s.fd, s.filter = fd, bpf.NewFilter(self.MAC(), offset)
	for i := range Batch {
		s.vectors.in[i] = vector(s.buffers[i][:])
		s.in[i].Iov, s.out[i].Iov = &s.vectors.in[i], &s.vectors.out[i][0]
		s.in[i].SetIovlen(1)
		s.out[i].SetIovlen(2)
	}
	s.window = window{size: minWindow}
	s.setBuffer(unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, receiveBuffer)
	if err := s.filter.Attach(fd); err != nil {
		return errors.Join(err, s.Close())
	}
	return nil
}

func vector(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}

func (s *socket) option(name, value int) error {
	return unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, name, value)
}

func (s *socket) Fd() int      { return s.fd }
func (s *socket) Acks() bool   { return false }
func (s *socket) Close() error { return errors.Join(unix.Close(s.fd), s.filter.Close()) }

// transfer calls recvmmsg or sendmmsg. Neither blocks here, so it bypasses Go's scheduler.
func (s *socket) transfer(call uintptr, messages []message, flags uintptr) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)),
		flags|unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// receive fills s.in, and returns the number of frames. An error, such as the kernel's one ENETDOWN, counts as none.
func (s *socket) receive() int {
	n, errno := s.transfer(unix.SYS_RECVMMSG, s.in[:], 0)
	if errno == 0 || s.keepErrors {
		return n
	}
	// The wake-up may have come from the error queue, which keeps waking poll until it is read.
	if s.misses++; s.misses%errorQueueInterval == 0 {
		s.transfer(unix.SYS_RECVMMSG, s.in[:], unix.MSG_ERRQUEUE)
	}
	return 0
}

// received is the bytes of s.in[i], unless they were cut short.
func (s *socket) received(i int) ([]byte, bool) {
	if s.in[i].Flags&unix.MSG_TRUNC != 0 {
		s.oversized++
		return nil, false
	}
	return s.buffers[i][:s.in[i].length], true
}

// send is Link.Write, once the caller has addressed s.out.
func (s *socket) send(frames []proto.Frame) (int, error) {
	for i := range frames {
		s.vectors.out[i][0] = vector(frames[i].Bytes)
	}
	class := frames[0].Class
	if class != proto.Control && !s.busySince.IsZero() {
		s.measureDrain()
	}
	s.prioritize(class)
	if size := s.window.limit(class); size != s.sendBuffer {
		s.sendBuffer = size
		s.setBuffer(unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, size)
	}
	n, errno := s.transfer(unix.SYS_SENDMMSG, s.out[:len(frames)], 0)
	switch errno {
	case 0:
		return n, nil
	case unix.EAGAIN, unix.EINTR:
		if s.busySince.IsZero() {
			s.busySince, s.busyBytes = time.Now(), s.queued()
		}
		return 0, ErrBusy
	case unix.ENOBUFS:
		// Waiting helps only if the kernel's queue holds frames of ours that can drain.
		if s.queued() > 0 {
			return 0, ErrCongested
		}
	case unix.EMSGSIZE:
		return 0, TooLarge
	case unix.ENETDOWN, unix.ENETUNREACH, unix.ENXIO, unix.ENODEV:
		return 0, Down
	}
	return 0, Refused
}

// queued is how many bytes the kernel charges for our frames that the driver has not finished with.
func (s *socket) queued() int {
	bytes, _ := unix.IoctlGetInt(s.fd, unix.SIOCOUTQ)
	return bytes
}

// measureDrain tells the window how much of the full send buffer has left, if any has.
func (s *socket) measureDrain() {
	if drained := s.busyBytes - s.queued(); drained > 0 || s.busyBytes == 0 {
		s.window.observe(s.busyBytes, drained, time.Since(s.busySince))
		s.busySince = time.Time{}
	}
}

// setBuffer sets the size of a socket buffer, which the kernel doubles. Without CAP_NET_ADMIN,
// net.core.rmem_max or net.core.wmem_max caps it.
func (s *socket) setBuffer(forced, capped, size int) {
	if s.option(forced, size/2) != nil {
		_ = s.option(capped, size/2) // the kernel clamps, and does not refuse
	}
}

// prioritize marks what follows as voice, video or best effort. Linux's 802.11 stack reads a
// priority of 256 + n as user priority n, and pfifo_fast reads the low four bits.
func (s *socket) prioritize(class proto.Class) {
	if class == s.class {
		return
	}
	s.class = class
	priority := [...]int{proto.Control: 6, proto.Communication: 5, proto.Regular: 0}[class]
	if s.option(unix.SO_PRIORITY, 256+priority) != nil {
		_ = s.option(unix.SO_PRIORITY, priority) // any process may ask for 0 to 6
	}
}

func (s *socket) stats(d bpf.Drops, overflow uint64) Stats {
	stats := Stats{Filter: "ebpf", Fallback: s.filter.Fallback, Drops: map[proto.Reason]uint64{
		proto.Short: d.Short, proto.BadMagic: d.BadMagic, proto.BadVersion: d.BadVersion, proto.NotForUs: d.NotForUs,
		proto.Oversized: s.oversized, Overflow: overflow,
	}}
	if stats.Fallback != nil {
		stats.Filter = "classic"
	}
	return stats
}
