package link

import (
	"errors"
	"fmt"
	"maps"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/javawire"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// The prototype's three ports, as offsets from the first.
const (
	javaBeacons = iota
	javaDataOut
	javaDataIn
	javaPorts
)

// maxJavaSenders bounds the addresses that a java link knows. At the limit it starts afresh.
const maxJavaSenders = 1024

// A java is UDP broadcast as the Java prototype does it. It is for meeting that program, not for speed.
type java struct {
	port    int
	sockets []*udp
	epoll   int
	senders map[[4]byte]proto.ID // from beacons, for data does not name its previous hop
	drops   map[proto.Reason]uint64

	raw, translated [2 * proto.MaxFrame]byte
}

// Java opens a link that speaks the Java prototype's dialect, on port and the two after it.
// It carries only data and beacons.
func Java(name string, self proto.ID, port uint16) (Link, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an epoll descriptor: %w", err)
	}
	l := &java{port: int(port), epoll: epoll, senders: map[[4]byte]proto.ID{}, drops: map[proto.Reason]uint64{}}
	for i := range uint16(javaPorts) {
		s, err := UDP(name, self, port+i)
		if err == nil {
			l.sockets = append(l.sockets, s.(*udp))
			err = unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, s.Fd(), &unix.EpollEvent{Events: unix.EPOLLIN})
		}
		if err != nil {
			return nil, errors.Join(err, l.Close())
		}
	}
	return l, nil
}

func (l *java) Fd() int    { return l.epoll }
func (l *java) Acks() bool { return false }

func (l *java) Read(r Receiver) (more bool) {
	for _, s := range l.sockets {
		count := 0
		for count < Batch && l.readOne(s.fd, r) {
			count++
		}
		more = more || count == Batch
	}
	return more
}

func (l *java) readOne(fd int, r Receiver) bool {
	n, from, err := unix.Recvfrom(fd, l.raw[:], 0)
	sender, ok := from.(*unix.SockaddrInet4)
	if err != nil || !ok {
		_, _, _ = unix.Recvfrom(fd, l.raw[:], unix.MSG_ERRQUEUE) // which keeps poll awake until it is read
		return false
	}
	frame, err := javawire.FromJava(l.translated[:0], l.raw[:n])
	if err != nil {
		l.drops[proto.Reason(err.Error())]++
		return true
	}
	if t, _ := wire.TypeOf(frame); t == wire.TypeBeacon {
		if len(l.senders) == maxJavaSenders {
			clear(l.senders)
		}
		l.senders[sender.Addr] = javawire.Source(frame)
	}
	r.Receive(l.senders[sender.Addr], frame)
	return true
}

func (l *java) Write(frames []proto.Frame) (int, error) {
	datagram, err := javawire.ToJava(l.raw[:0], frames[0].Bytes)
	if err != nil {
		return 0, err
	}
	from, to := javaDataOut, javaDataIn
	if t, _ := wire.TypeOf(frames[0].Bytes); t == wire.TypeBeacon {
		from, to = javaBeacons, javaBeacons
	}
	everyone := unix.SockaddrInet4{Port: l.port + to, Addr: [4]byte{255, 255, 255, 255}}
	switch err := unix.Sendto(l.sockets[from].fd, datagram, 0, &everyone); {
	case err == nil:
		return 1, nil
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ENOBUFS):
		return 0, ErrCongested // an epoll descriptor never becomes writable
	}
	return 0, Refused
}

func (l *java) Stats() Stats {
	all := Stats{Drops: maps.Clone(l.drops)}
	for _, s := range l.sockets {
		stats := s.Stats()
		all.Filter, all.Fallback = stats.Filter, stats.Fallback
		for why, n := range stats.Drops {
			all.Drops[why] += n
		}
	}
	return all
}

func (l *java) Close() error {
	err := unix.Close(l.epoll)
	for _, s := range l.sockets {
		err = errors.Join(err, s.Close())
	}
	return err
}
