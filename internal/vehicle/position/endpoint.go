package position

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"go.bug.st/serial"
	"golang.org/x/term"
)

const (
	minBaud, maxBaud = 300, 12_000_000

	dialTimeout = 3 * time.Second

	// maxSilence is how long a TCP peer may say nothing before we reconnect. One that lost
	// its power never closes the connection.
	maxSilence = 10 * time.Second
)

// An endpoint is where a stream of bytes can be had.
type endpoint struct {
	network string // "udp" to listen, "tcp" to connect, or empty for a path
	address string
	baud    int // for a path that turns out to be a serial port
}

// parseEndpoint reads PATH[@BAUD], or NETWORK:HOST:PORT for one of the networks given.
func parseEndpoint(s string, baud int, networks ...string) (endpoint, error) {
	forms := "PATH[@BAUD] or " + strings.Join(networks, ":HOST:PORT or ") + ":HOST:PORT"
	network, address, _ := strings.Cut(s, ":")
	switch network = strings.ToLower(network); {
	case slices.Contains(networks, network):
		return parseAddress(network, address)
	case address != "" && !strings.Contains(network, "/"):
		return endpoint{}, fmt.Errorf("cannot read from %q: give %s", network, forms)
	}
	if at := strings.LastIndex(s, "@"); at > strings.LastIndex(s, "/") {
		var err error
		if baud, err = strconv.Atoi(s[at+1:]); err != nil || baud < minBaud || baud > maxBaud {
			return endpoint{}, fmt.Errorf("baud rate %q: must be from %d to %d", s[at+1:], minBaud, maxBaud)
		}
		s = s[:at]
	}
	if s == "" {
		return endpoint{}, fmt.Errorf("names no device: give %s", forms)
	}
	return endpoint{address: s, baud: baud}, nil
}

func parseAddress(network, address string) (endpoint, error) {
	_, port, _ := net.SplitHostPort(address)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return endpoint{}, fmt.Errorf("%q is not HOST:PORT, with a port from 1 to 65535", address)
	}
	return endpoint{network: network, address: address}, nil
}

// A port is an open endpoint.
type port interface {
	// receive reads some bytes. Only UDP has more than one sender, and names it.
	receive(p []byte) (n int, from netip.AddrPort, err error)

	// send writes, if the port leads back to a sender. Only UDP needs to be told which.
	send(p []byte, to netip.AddrPort) error

	// shouldReopen reports whether a port that has been silent for so long is best opened anew.
	shouldReopen(silence time.Duration) bool

	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	Close() error
}

func (e endpoint) open(ctx context.Context) (port, error) {
	switch e.network {
	case "udp":
		conn, err := new(net.ListenConfig).ListenPacket(ctx, "udp", e.address)
		if err != nil {
			return nil, err
		}
		return udpPort{conn.(*net.UDPConn)}, nil
	case "tcp":
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", e.address)
		return tcpPort{conn}, err
	}
	return openDevice(e.address, e.baud)
}

// explain turns a failure to open or read e into a condition.
func (e endpoint) explain(err error) string {
	var errno syscall.Errno
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return "waiting for " + e.address
	case errors.Is(err, fs.ErrPermission) && e.network == "":
		return e.address + ": permission denied; join the group that owns it"
	case errors.As(err, &errno):
		err = errno // without the system call's name, and the address over again
	}
	return fmt.Sprintf("%s: %v", e.address, err)
}

// A device is a serial port, a pty, a FIFO or one of the kernel's GNSS devices.
type device struct {
	*os.File
	info fs.FileInfo
}

func openDevice(path string, baud int) (port, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Mode()&(fs.ModeCharDevice|fs.ModeNamedPipe) == 0 {
		return nil, errors.New("not a serial port or a FIFO; to play a log, use replay:FILE")
	}
	// A FIFO that we hold open for writing too does not end when its writers come and go.
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	d := device{file, info}
	if err := d.setLine(baud); err != nil {
		file.Close()
		return nil, err
	}
	return d, nil
}

// setLine makes a terminal raw, at the baud rate. The settings outlive the library's own port,
// which we do not keep because nothing can interrupt its writes.
func (d device) setLine(baud int) error {
	raw, err := d.SyscallConn()
	if err != nil {
		return err
	}
	terminal := false
	if err := raw.Control(func(fd uintptr) { terminal = term.IsTerminal(int(fd)) }); err != nil || !terminal {
		return err
	}
	line, err := serial.Open(d.Name(), &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	return line.Close()
}

func (d device) receive(p []byte) (int, netip.AddrPort, error) {
	n, err := d.Read(p)
	return n, netip.AddrPort{}, err
}

func (d device) send(p []byte, _ netip.AddrPort) error {
	if d.info.Mode()&fs.ModeNamedPipe != 0 {
		return errors.ErrUnsupported // a FIFO would only hand it back to us
	}
	_, err := d.Write(p)
	return err
}

func (d device) shouldReopen(time.Duration) bool {
	now, err := os.Stat(d.Name())
	return err != nil || !os.SameFile(now, d.info)
}

type tcpPort struct{ net.Conn }

func (c tcpPort) receive(p []byte) (int, netip.AddrPort, error) {
	n, err := c.Read(p)
	return n, netip.AddrPort{}, err
}

func (c tcpPort) send(p []byte, _ netip.AddrPort) error {
	_, err := c.Write(p)
	return err
}

func (c tcpPort) shouldReopen(silence time.Duration) bool { return silence > maxSilence }

type udpPort struct{ *net.UDPConn }

func (c udpPort) receive(p []byte) (int, netip.AddrPort, error) { return c.ReadFromUDPAddrPort(p) }

func (c udpPort) send(p []byte, to netip.AddrPort) error {
	_, err := c.WriteToUDPAddrPort(p, to)
	return err
}

func (c udpPort) shouldReopen(time.Duration) bool { return false }
