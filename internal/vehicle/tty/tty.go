// Package tty opens a serial port without taking it from another program, and says who else uses one.
// Two readers each get a part of the bytes, and the later one also changes the earlier one's baud rate.
package tty

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// A Port is an open character device.
type Port struct {
	*line
	device string // the path without links
	watch  *watch // nil if the kernel gives none

	opens          int // by other programs, since ours, and not closed yet
	console, rival error
}

// A BusyError says which program has the port, and what to do about it.
type BusyError struct{ error }

// Open opens the device at path, and if it is a terminal, makes it raw at the baud rate.
// If another program reads it, Open leaves it untouched and returns a BusyError.
func Open(ctx context.Context, path string, baud int) (*Port, error) {
	device, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	if err := checkFree(ctx, path, device); err != nil {
		return nil, BusyError{err}
	}
	file, err := openLine(path)
	if errors.Is(err, syscall.EBUSY) { // gpsd, for one, locks its ports
		return nil, BusyError{unnamed(path, device)}
	} else if err != nil {
		return nil, err
	}
	if err := setLine(file.File, baud); err != nil {
		file.Close()
		return nil, err
	}
	watch := newWatch(device, unix.IN_OPEN|unix.IN_CLOSE)
	return &Port{line: file, device: device, watch: watch, console: checkConsole("/", path, device)}, nil
}

// checkFree looks for a reader in /proc. The systemd unit may not see other programs' files there,
// so then checkFree waits to see whether anybody reads.
func checkFree(ctx context.Context, path, device string) error {
	if !isSerial(device) {
		return nil
	}
	readers, hidden := findReaders("/", device)
	switch {
	case len(readers) > 0:
		return readers[0].complaint(path, device)
	case len(hidden) > 0 && isRead(ctx, device):
		return unnamed(path, device)
	}
	return nil
}

// isSerial tells a serial port, a pty or a GNSS device from the likes of /dev/null, which everybody has open.
func isSerial(device string) bool {
	const memoryDevices = 1 // the major number
	var info unix.Stat_t
	return unix.Stat(device, &info) == nil && unix.Major(info.Rdev) != memoryDevices
}

// setLine makes a terminal raw, at the baud rate. The settings outlive the library's own port,
// which we do not keep because nothing can interrupt its writes.
func setLine(file *os.File, baud int) error {
	terminal := false
	if err := control(file, func(fd int) error { terminal = term.IsTerminal(fd); return nil }); err != nil || !terminal {
		return err
	}
	port, err := serial.Open(file.Name(), &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	return port.Close()
}

// Warning names a program that has opened the port after us, or the kernel's console on it. It is empty if there is none.
func (p *Port) Warning() string {
	if opened, closed := p.watch.count(); opened+closed > 0 {
		p.opens, p.rival = max(p.opens+opened-closed, 0), nil
		if readers, hidden := findReaders("/", p.device); len(readers) > 0 {
			p.rival = readers[0].complaint(p.Name(), p.device)
		} else if len(hidden) > 0 && p.opens > 0 {
			p.rival = unnamed(p.Name(), p.device)
		}
	}
	if err := cmp.Or(p.console, p.rival); err != nil {
		return err.Error()
	}
	return ""
}

// Close may be called from any goroutine.
func (p *Port) Close() error {
	p.watch.close()
	return p.line.Close()
}
