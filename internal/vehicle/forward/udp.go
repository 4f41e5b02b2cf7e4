package forward

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	// An endpoint with a broadcast address serves maxStations that answer, each until it has been silent for stationSilence.
	maxStations, stationSilence = 4, 5 * time.Second

	// essentialTOS is the DSCP CS5. The mesh queues such datagrams apart from the socket's others, in the communication class.
	essentialTOS = 40 << 2

	// streamTOS is AF21, which keeps the streams in the regular class whatever their port. A fleet's streams
	// are too many for the communication class, whose senders hardly back off.
	streamTOS = 18 << 2
)

// A udpSocket sends to one address, always from the same port: ground stations answer to every port
// that they have ever heard. Each node repeats a broadcast and none acknowledges it, so once
// stations answer a broadcast, they get the frames by unicast, and only heartbeats are broadcast.
type udpSocket struct {
	*net.UDPConn
	raw       syscall.RawConn
	to        netip.AddrPort
	broadcast bool
	tos       int

	mu       sync.Mutex
	stations map[netip.AddrPort]time.Time
}

func (f *Forwarder) serveUDP(ctx context.Context, e Endpoint, p *port) error {
	s, err := openUDP(ctx, e, p.localPort)
	if err != nil {
		p.localPort = 0
		return err
	}
	local := s.LocalAddr().(*net.UDPAddr).AddrPort()
	p.localPort = int(local.Port())
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer f.attach(&link{port: p, air: f.config.Air(local.Addr()), write: func(b *batch) error {
		err := s.write(b)
		if err == nil {
			f.setFault(p, nil)
		} else if !errors.Is(err, syscall.EAGAIN) {
			fail(err) // the node's address may have changed
		}
		return err
	}})()
	return f.readUDP(ctx, s.UDPConn, p, s.accepts)
}

func (f *Forwarder) serveUDPIn(ctx context.Context, e Endpoint, p *port) error {
	conn, err := new(net.ListenConfig).ListenPacket(ctx, e.network("udp"), e.address)
	if err != nil {
		return err
	}
	f.setFault(p, nil)
	return f.readUDP(ctx, conn.(*net.UDPConn), p, func(netip.AddrPort) bool { return true })
}

// readUDP closes conn when it returns.
func (f *Forwarder) readUDP(ctx context.Context, conn *net.UDPConn, p *port, accepts func(netip.AddrPort) bool) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	var splitter mavlink.Splitter
	for buffer := make([]byte, 64<<10); ; {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err != nil:
			return cmp.Or(context.Cause(ctx), err)
		case accepts(from):
			f.receive(p, &splitter, buffer[:n], from)
			f.receive(p, &splitter, nil, from) // a frame that is cut short must not hold back a command
		default:
			f.locked(func() { p.Filtered++ })
		}
	}
}

// openUDP binds to the one address from which the kernel would reach the endpoint.
func openUDP(ctx context.Context, e Endpoint, localPort int) (*udpSocket, error) {
	probe, err := new(net.Dialer).DialContext(ctx, e.network("udp"), e.address)
	if err != nil {
		return nil, err
	}
	defer probe.Close()
	to, local := probe.RemoteAddr().(*net.UDPAddr).AddrPort(), *probe.LocalAddr().(*net.UDPAddr)
	s := &udpSocket{to: netip.AddrPortFrom(to.Addr().Unmap(), to.Port()), stations: map[netip.AddrPort]time.Time{}}
	s.broadcast = s.to.Addr().IsMulticast() || isBroadcast(s.to)
	local.Port = localPort
	if s.UDPConn, err = net.ListenUDP(e.network("udp"), &local); err != nil {
		return nil, err
	}
	s.raw, err = s.SyscallConn()
	return s, err
}

// isBroadcast asks the kernel, which refuses such an address to a socket without SO_BROADCAST.
func isBroadcast(to netip.AddrPort) bool {
	dialer := net.Dialer{Control: func(_, _ string, c syscall.RawConn) error {
		return setOption(c, syscall.SOL_SOCKET, syscall.SO_BROADCAST, 0)
	}}
	conn, err := dialer.Dial("udp", to.String())
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, syscall.EACCES)
}

func setOption(c syscall.RawConn, level, option, value int) (err error) {
	failure := c.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), level, option, value) })
	return cmp.Or(failure, err)
}

// accepts reports whether a datagram is an answer to ours.
func (s *udpSocket) accepts(from netip.AddrPort) bool {
	if !s.broadcast || from.Port() != s.to.Port() {
		return from == s.to
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	_, known := s.stations[from]
	if known = known || len(s.stations) < maxStations; known {
		s.stations[from] = time.Now()
	}
	return known
}

func (s *udpSocket) write(b *batch) error {
	s.mark(b.essential)
	s.mu.Lock()
	maps.DeleteFunc(s.stations, func(_ netip.AddrPort, heard time.Time) bool { return time.Since(heard) > stationSilence })
	stations := slices.Collect(maps.Keys(s.stations))
	s.mu.Unlock()

	data := b.data
	for _, to := range stations {
		if err := s.sendTo(b.data, to); err != nil {
			return err
		}
		data = b.heartbeat
	}
	if data == nil {
		return nil
	}
	return s.sendTo(data, s.to)
}

// sendTo never waits. Like a serial port's read, it is unknown to Go's scheduler, whose monitor thread so stays asleep.
func (s *udpSocket) sendTo(p []byte, to netip.AddrPort) error {
	var address [syscall.SizeofSockaddrInet6]byte
	family, atAddress := uint16(syscall.AF_INET), 4
	if to.Addr().Is6() {
		family, atAddress = syscall.AF_INET6, 8
	}
	binary.NativeEndian.PutUint16(address[:], family)
	binary.BigEndian.PutUint16(address[2:], to.Port())
	copy(address[atAddress:], to.Addr().AsSlice())
	var errno syscall.Errno
	err := s.raw.Control(func(fd uintptr) {
		_, _, errno = unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, uintptr(unsafe.Pointer(&address)), uintptr(len(address)))
	})
	if errno != 0 {
		return errno
	}
	return err
}

// mark sets the DSCP of the next datagram. If that fails, the datagram still goes.
func (s *udpSocket) mark(essential bool) {
	level, option, tos := syscall.IPPROTO_IP, syscall.IP_TOS, streamTOS
	if s.to.Addr().Is6() {
		level, option = syscall.IPPROTO_IPV6, syscall.IPV6_TCLASS
	}
	if essential {
		tos = essentialTOS
	}
	if tos != s.tos && setOption(s.raw, level, option, tos) == nil {
		s.tos = tos
	}
}
