package l2

import (
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

const (
	// warmTime is how long after a packet the engine expects another.
	warmTime = 20 * time.Millisecond

	// Go's poller may be a millisecond late, so it gets no wait shorter than minPollerWait.
	minPollerWait = 10 * time.Millisecond
)

// holding is set while an engine waits without having told Go's scheduler. Only one in a process
// may, so that the other goroutines always have a processor.
var holding atomic.Bool

// A sleeper waits for descriptors. An ordinary system call that blocks has the runtime's monitor
// thread wake up and poll every 20 µs, which costs more than the routing. There are two ways round that.
type sleeper struct {
	fds       []unix.PollFd
	packets   uint64 // the count at the last call of isWarm
	warmUntil proto.Time

	// An epoll set that Go's poller watches. It is empty except in waitInPoller, or each frame would wake a second thread.
	set   int
	file  *os.File
	conn  syscall.RawConn
	ready func(uintptr) bool // made once, so that waitInPoller allocates nothing
}

func newSleeper() (s *sleeper, err error) {
	s = new(sleeper)
	if s.set, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, err
	}
	_ = unix.SetNonblock(s.set, true) // which has os give it to the poller
	s.file = os.NewFile(uintptr(s.set), "epoll")
	s.conn, _ = s.file.SyscallConn() // it fails only for no file
	s.ready = func(uintptr) bool { n, _ := poll(s.fds, 0); return n > 0 }
	return s, nil
}

// wait is ppoll. A warm engine keeps its processor, as if it were computing, though the runtime's
// signals still interrupt it. A cold one gives it up, as any goroutine does that waits for the network.
func (s *sleeper) wait(fds []unix.PollFd, timeout time.Duration, warm bool) error {
	if warm && runtime.GOMAXPROCS(0) > 1 && holding.CompareAndSwap(false, true) {
		defer holding.Store(false)
		_, err := poll(fds, min(timeout, warmTime))
		return err
	}
	if timeout >= minPollerWait && s.waitInPoller(fds, timeout) {
		return nil
	}
	limit := unix.NsecToTimespec(int64(timeout))
	_, err := unix.Ppoll(fds, &limit, nil)
	return err
}

// waitInPoller waits in Go's poller, and reports whether it could.
func (s *sleeper) waitInPoller(fds []unix.PollFd, timeout time.Duration) bool {
	defer s.control(unix.EPOLL_CTL_DEL, fds)
	if s.fds = fds; !s.control(unix.EPOLL_CTL_ADD, fds) || s.file.SetReadDeadline(time.Now().Add(timeout)) != nil {
		return false
	}
	if s.conn.Read(s.ready) != nil { // the time is up, perhaps before it had looked
		s.ready(0)
	}
	return true
}

func (s *sleeper) control(operation int, fds []unix.PollFd) (ok bool) {
	for _, f := range fds {
		if f.Fd >= 0 && unix.EpollCtl(s.set, operation, int(f.Fd), &unix.EpollEvent{Events: uint32(f.Events)}) != nil {
			return false
		}
	}
	return true
}

// poll is ppoll, unknown to Go's scheduler.
func poll(fds []unix.PollFd, timeout time.Duration) (ready int, err error) {
	limit := unix.NsecToTimespec(int64(timeout))
	n, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds[0])), uintptr(len(fds)), uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// isWarm takes the count of packets sent and delivered, and reports whether it has lately risen.
func (s *sleeper) isWarm(now proto.Time, packets uint64) bool {
	if packets != s.packets {
		s.packets, s.warmUntil = packets, now.Add(warmTime)
	}
	return now < s.warmUntil
}
