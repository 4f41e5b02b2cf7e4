package tty

import (
	"context"
	"encoding/binary"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// readWait is how long we wait for another program to read. Receivers and autopilots speak at least once a second.
const readWait = 1200 * time.Millisecond

// A watch has inotify's events for one device. They need no right over the programs that cause them.
// A nil watch has none.
type watch struct{ events *os.File }

func newWatch(device string, mask uint32) *watch {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil
	}
	if _, err := unix.InotifyAddWatch(fd, device, mask); err != nil {
		unix.Close(fd)
		return nil
	}
	return &watch{os.NewFile(uintptr(fd), "inotify")}
}

func (w *watch) close() {
	if w != nil {
		w.events.Close()
	}
}

// count returns how often the device was opened and closed since the last call. It does not wait.
func (w *watch) count() (opened, closed int) {
	if w == nil {
		return 0, 0
	}
	var buf [64 * unix.SizeofInotifyEvent]byte // the events of a file carry no name
	n := 0
	if raw, err := w.events.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.Read(int(fd), buf[:]) })
	}
	for at := 0; at < n; at += unix.SizeofInotifyEvent {
		if mask := binary.NativeEndian.Uint32(buf[at+4:]); mask&unix.IN_OPEN != 0 {
			opened++
		} else {
			closed++
		}
	}
	return opened, closed
}

// isRead reports whether any program reads bytes from the device within readWait.
func isRead(ctx context.Context, device string) bool {
	w := newWatch(device, unix.IN_ACCESS)
	if w == nil {
		return false
	}
	defer w.close()
	ctx, cancel := context.WithTimeout(ctx, readWait)
	defer cancel()
	context.AfterFunc(ctx, w.close)
	var event [unix.SizeofInotifyEvent]byte
	_, err := w.events.Read(event[:])
	return err == nil && binary.NativeEndian.Uint32(event[4:])&unix.IN_ACCESS != 0 // and not the device's removal
}
