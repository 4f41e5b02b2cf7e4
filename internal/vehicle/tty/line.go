package tty

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// readGap is how long bytes are left to collect after a read. A UART announces every few bytes,
// thousands of times a second, and waking up for each would cost more than all else that the node does.
const readGap = 4400 * time.Microsecond

// A line is a device that Go's poller does not watch, since that wakes a thread for each arrival
// even while nobody reads. Its writes never wait: they fail if the kernel's buffer is full.
type line struct {
	*os.File
	gate    *os.File // an epoll set, which holds the device only while Read waits for it
	timer   *os.File // a timerfd, because Go's timers may be a millisecond late
	pausing bool     // the timer runs
}

func openLine(path string) (_ *line, err error) {
	l := new(line)
	adopt := func(fd int, failure error) *os.File {
		if failure != nil {
			err = failure
			return nil
		}
		return os.NewFile(uintptr(fd), path)
	}
	// The poller takes a descriptor that is non-blocking when it is adopted.
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	_ = unix.SetNonblock(fd, false)
	l.File = adopt(fd, nil)
	_ = unix.SetNonblock(fd, true)
	set, failure := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	_ = unix.SetNonblock(set, true)
	l.gate = adopt(set, failure)
	l.timer = adopt(unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC))
	if err == nil && (l.register(uintptr(set), unix.EPOLL_CTL_ADD) != nil || l.register(uintptr(set), unix.EPOLL_CTL_DEL) != nil) {
		err = errors.New("not a serial port or a FIFO")
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Read waits for bytes, and until readGap has passed since it last returned some.
func (l *line) Read(p []byte) (n int, err error) {
	if l.pausing {
		timer, _ := l.timer.SyscallConn() // it fails only for no file
		_ = timer.Read(func(fd uintptr) bool {
			_, err := rawRead(int(fd), p[:min(8, len(p))])
			return !errors.Is(err, syscall.EAGAIN)
		})
		l.pausing = false
	}
	gate, _ := l.gate.SyscallConn()
	watching := false
	failure := gate.Read(func(set uintptr) (done bool) {
		err = control(l.File, func(fd int) (err error) { n, err = rawRead(fd, p); return err })
		if errors.Is(err, syscall.EAGAIN) && !watching {
			watching = l.register(set, unix.EPOLL_CTL_ADD) == nil
		}
		return !watching || !errors.Is(err, syscall.EAGAIN)
	})
	if watching {
		_ = control(l.gate, func(set int) error { return l.register(uintptr(set), unix.EPOLL_CTL_DEL) })
	}
	if failure != nil {
		return 0, failure
	}
	l.pausing = n > 0 && control(l.timer, func(fd int) error {
		return unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(readGap))}, nil)
	}) == nil
	return n, err
}

// rawRead is read(2), unknown to Go's scheduler. An ordinary system call wakes the runtime's monitor thread, which then polls every 20 µs.
func rawRead(fd int, p []byte) (int, error) {
	switch n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p))); {
	case errno != 0:
		return 0, errno
	case n == 0:
		return 0, io.EOF
	default:
		return int(n), nil
	}
}

func (l *line) register(set uintptr, operation int) error {
	return control(l.File, func(fd int) error {
		return unix.EpollCtl(int(set), operation, fd, &unix.EpollEvent{Events: unix.EPOLLIN})
	})
}

// control keeps f open while do uses its descriptor.
func control(f *os.File, do func(fd int) error) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if failure := raw.Control(func(fd uintptr) { err = do(int(fd)) }); failure != nil {
		return failure
	}
	return err
}

func (l *line) SetReadDeadline(t time.Time) error { return l.gate.SetReadDeadline(t) }
func (l *line) SetWriteDeadline(time.Time) error  { return nil }

// Close ends a Read that waits.
func (l *line) Close() error { return errors.Join(l.gate.Close(), l.timer.Close(), l.File.Close()) }
