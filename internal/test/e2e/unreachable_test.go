package e2e

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

func (m mesh) dial(node int, network string, to netip.Addr) (conn net.Conn, err error) {
	must(m.t, m.Do(node, func() error {
		conn, err = net.DialTimeout(network, netip.AddrPortFrom(to, 5001).String(), patience)
		return nil
	}))
	if err == nil {
		m.t.Cleanup(func() { conn.Close() })
	}
	return conn, err
}

func (m mesh) cannotConnect(node int, to netip.Addr) {
	m.t.Helper()
	if _, err := m.dial(node, "tcp", to); !errors.Is(err, syscall.EHOSTUNREACH) {
		m.t.Errorf("connect() to %v: got %v, want %v", to, err, syscall.EHOSTUNREACH)
	}
}

const strictRPFilter = "echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter"

func TestConnectToAnAbsentNodeFailsUnderEveryProtocol(t *testing.T) {
	t.Parallel()
	var labs sync.WaitGroup // they only wait, so they need not take turns
	defer labs.Wait()
	for _, protocol := range protocols.Names() {
		labs.Go(func() {
			t.Run(protocol, func(t *testing.T) {
				m := start(t, arranged(t, lab.Line, 2, "--protocol", protocol, "--hold", "500ms"))
				m.run(1, "sh", "-c", strictRPFilter)
				m.cannotConnect(1, lab.Address(9))
				m.cannotConnect(1, lab.ID(9).Addr())
			})
		})
	}
}

func TestAPartitionFailsNewConnectionsAndSparesOldOnes(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 4, "--hold", "500ms", "--beacon", "500ms"))
	m.run(1, "sh", "-c", strictRPFilter)
	addresses := []netip.Addr{lab.Address(4), lab.ID(4).Addr()}
	var listener net.Listener
	must(t, m.Do(4, func() (err error) {
		listener, err = net.Listen("tcp", ":5001")
		return err
	}))
	defer listener.Close()
	var streams, datagrams []net.Conn
	for _, to := range addresses {
		m.ping(1, to)
		stream, err := m.dial(1, "tcp", to)
		must(t, err)
		datagram, err := m.dial(1, "udp", to)
		must(t, err)
		askForEveryError(t, stream.(*net.TCPConn), to)
		streams, datagrams = append(streams, stream), append(datagrams, datagram)
	}
	send := func(conns []net.Conn) {
		for _, conn := range conns {
			_, err := conn.Write([]byte("x"))
			must(t, err)
		}
	}

	m.move(4, geo.Vector{X: 2000}, 0)
	send(streams)
	send(datagrams)
	for _, to := range addresses {
		m.cannotConnect(1, to)
	}
	testenv.Eventually(t, "a relay has sent an error", func() bool {
		return m.status(2).Counters["unreachables_sent"]+m.status(3).Counters["unreachables_sent"] > 0
	})
	send(datagrams) // a hard error would fail this write

	m.move(4, geo.Vector{X: 360}, 0)
	send(streams)
	for range streams {
		accepted, err := listener.Accept()
		must(t, err)
		must(t, accepted.SetDeadline(time.Now().Add(patience)))
		_, err = io.ReadFull(accepted, make([]byte, 2))
		must(t, errors.Join(err, accepted.Close()))
	}
}

// askForEveryError makes even a soft ICMP error fail the connection's next call.
func askForEveryError(t *testing.T, conn *net.TCPConn, to netip.Addr) {
	level, option := unix.IPPROTO_IP, unix.IP_RECVERR
	if to.Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_RECVERR
	}
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), level, option, 1)) }))
}
