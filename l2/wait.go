package l2

import (
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// warmTime is how long after a packet the engine expects another.
const warmTime = 20 * time.Millisecond

// holding is set while an engine waits without having told Go's scheduler. Only one in a process
// may, so that the other goroutines always have a processor.
var holding atomic.Bool

// wait is ppoll. An ordinary system call that blocks has the runtime's monitor thread wake up, and
// then poll every 20 µs, which under traffic costs as much as the routing. So a warm engine keeps its
// processor, as if it were computing. The runtime's signals still interrupt it.
func wait(fds []unix.PollFd, timeout time.Duration, warm bool) error {
	if !warm || runtime.GOMAXPROCS(0) == 1 || !holding.CompareAndSwap(false, true) {
		limit := unix.NsecToTimespec(int64(timeout))
		_, err := unix.Ppoll(fds, &limit, nil)
		return err
	}
	defer holding.Store(false)
	limit := unix.NsecToTimespec(int64(min(timeout, warmTime)))
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds[0])), uintptr(len(fds)), uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// warm reports whether the engine has lately sent or delivered a packet.
func (e *Engine) warm() bool {
	if packets := e.counters.DataFramesSent + e.counters.PacketsDelivered; packets != e.packets {
		e.packets, e.warmUntil = packets, e.now.Add(warmTime)
	}
	return e.now < e.warmUntil
}
