package position

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/tty"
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
	return openDevice(ctx, e.address, e.baud)
}

// explain turns a failure to open or read e into a condition.
func (e endpoint) explain(err error) string {
	var errno syscall.Errno
	switch {
	case errors.As(err, new(tty.BusyError)):
		return err.Error()
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return "waiting for " + e.address
	case errors.Is(err, fs.ErrPermission) && e.network == "":
		return e.address + ": permission denied; join the group that owns it"
	case errors.Is(err, syscall.EADDRINUSE):
		return "another program listens on " + e.address + "; have the sender use a second port for the node"
	case errors.As(err, &errno):
		err = errno // without the system call's name, and the address over again
	}
	return fmt.Sprintf("%s: %v", e.address, err)
}

func openDevice(ctx context.Context, path string, baud int) (port, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeNamedPipe != 0:
		// A FIFO that we hold open for writing too does not end when its writers come and go.
		file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NONBLOCK, 0)
		return fifo{file, pathEntry{path, info}}, err
	case info.Mode()&fs.ModeCharDevice != 0:
		line, err := tty.Open(ctx, path, baud)
		return serialPort{line, pathEntry{path, info}}, err
	}
	return nil, errors.New("not a serial port or a FIFO; to play a log, use replay:FILE")
}

// A pathEntry is the file that a path led to when it was opened.
type pathEntry struct {
	path string
	info fs.FileInfo
}

func (e pathEntry) shouldReopen(time.Duration) bool {
	now, err := os.Stat(e.path)
	return err != nil || !os.SameFile(now, e.info)
}

// A serialPort may also be a pty, or one of the kernel's GNSS devices.
type serialPort struct {
	*tty.Port
	pathEntry
}

func (s serialPort) receive(p []byte) (int, netip.AddrPort, error) { return receiveFrom(s, p) }

func (s serialPort) send(p []byte, _ netip.AddrPort) error {
	_, err := s.Write(p)
	return err
}

type fifo struct {
	*os.File
	pathEntry
}

func (f fifo) receive(p []byte) (int, netip.AddrPort, error) { return receiveFrom(f, p) }
func (f fifo) send([]byte, netip.AddrPort) error             { return errors.ErrUnsupported } // it would come back to us

func receiveFrom(r io.Reader, p []byte) (int, netip.AddrPort, error) {
	n, err := r.Read(p)
	return n, netip.AddrPort{}, err
}

type tcpPort struct{ net.Conn }

func (c tcpPort) receive(p []byte) (int, netip.AddrPort, error) { return receiveFrom(c, p) }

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
