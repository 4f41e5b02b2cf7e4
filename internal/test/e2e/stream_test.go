package e2e

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

func (m mesh) udp(node int, port uint16) (conn *net.UDPConn) {
	m.t.Helper()
	must(m.t, m.Do(node, func() (err error) {
		conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: int(port)})
		return err
	}))
	m.t.Cleanup(func() { conn.Close() })
	must(m.t, conn.SetReadBuffer(1<<20))
	return conn
}

// A stream is numbered UDP packets from one node to another, through their TUN devices.
type stream struct {
	mesh
	from *net.UDPConn
	to   netip.AddrPort

	mu      sync.Mutex
	sent    []time.Time
	copies  []int // of each packet, that have arrived
	slowest time.Duration
}

func (m mesh) stream(from, to int, port uint16) *stream {
	s := &stream{mesh: m, from: m.udp(from, 0), to: netip.AddrPortFrom(lab.Address(to), port)}
	go s.receive(m.udp(to, port))
	return s
}

// urgent marks the packets for expedited forwarding, which makes them communication traffic.
func (s *stream) urgent() *stream {
	must(s.t, ipv4.NewConn(s.from).SetTOS(46<<2))
	return s
}

func (s *stream) receive(conn *net.UDPConn) {
	for b := make([]byte, 4); ; {
		if _, err := conn.Read(b); err != nil {
			return
		}
		number := binary.BigEndian.Uint32(b)
		s.mu.Lock()
		s.copies[number]++
		s.slowest = max(s.slowest, time.Since(s.sent[number]))
		s.mu.Unlock()
	}
}

func (s *stream) send(size int) {
	payload := make([]byte, size)
	s.mu.Lock()
	binary.BigEndian.PutUint32(payload, uint32(len(s.sent)))
	s.sent, s.copies = append(s.sent, time.Now()), append(s.copies, 0)
	s.mu.Unlock()
	if _, err := s.from.WriteToUDPAddrPort(payload, s.to); err != nil {
		s.t.Error(err)
	}
}

// flow sends packets of a size at an interval, until stop is called.
func (s *stream) flow(size int, interval time.Duration) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for due := time.Tick(interval); ; {
			select {
			case <-due:
				s.send(size)
			case <-stopping:
				return
			}
		}
	}()
	stop = sync.OnceFunc(func() {
		close(stopping)
		<-stopped
	})
	s.t.Cleanup(stop)
	return stop
}

// count is how many packets have been sent, and how many of those from a number on have arrived.
func (s *stream) count(from int) (sent, arrived int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.copies[from:] {
		arrived += min(n, 1)
	}
	return len(s.sent), arrived
}

// awaitMore waits until so many packets that are yet to be sent have arrived.
func (s *stream) awaitMore(packets int) {
	s.t.Helper()
	next, _ := s.count(0)
	testenv.Eventually(s.t, fmt.Sprint(packets, " more packets have arrived"), func() bool {
		_, arrived := s.count(next)
		return arrived >= packets
	})
}

// awaitAll waits until every packet has arrived, and checks that none came twice.
func (s *stream) awaitAll() {
	s.t.Helper()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		for number, copies := range s.copies {
			if copies != 1 {
				s.t.Errorf("packet %d of %d arrived %d times, want once", number, len(s.copies), copies)
			}
		}
	}()
	testenv.Eventually(s.t, "every packet has arrived", func() bool {
		sent, arrived := s.count(0)
		return sent == arrived
	})
}
