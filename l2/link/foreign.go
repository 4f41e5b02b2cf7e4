package link

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/l2/internal/hlmplink"
	"github.com/kimononet/kimono/l2/internal/javalink"
	"github.com/kimononet/kimono/proto"
)

type hlmpLink struct{ *hlmplink.Transport }

// HLMP opens that protocol's own transport on the named interface, for the node self. It carries
// only the frames of package hlmp, and from Linux 5.7 it needs no rights. It reports a frame as
// acknowledged when the neighbour's TCP has, and as failed when the connection ends before that.
func HLMP(name string, index int, self proto.ID) (Link, error) {
	t, err := hlmplink.Open(name, index, self)
	if err != nil {
		return nil, err
	}
	return hlmpLink{t}, nil
}

func (l hlmpLink) Acks() bool           { return true }
func (l hlmpLink) Read(r Receiver) bool { return l.Transport.Read(r) }
func (l hlmpLink) Stats() Stats         { return Stats{Filter: "none", Drops: l.Drops()} }

func (l hlmpLink) Write(frames []proto.Frame) (int, error) {
	switch n, err := l.Transport.Write(frames); {
	case err == nil:
		return n, nil
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
		return 0, ErrCongested
	case errors.Is(err, unix.ENETDOWN), errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.ENODEV):
		return 0, Down
	default:
		return 0, refusal(err)
	}
}

type javaLink struct {
	transport *javalink.Transport
	sockets   []Link
	epoll     int
}

// Java opens a link that speaks the Java prototype's dialect, on port and the two after it.
// It carries only data and beacons.
func Java(name string, self proto.ID, port uint16) (Link, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an epoll descriptor: %w", err)
	}
	l := &javaLink{epoll: epoll}
	var fds [javalink.Ports]int
	for i := range fds {
		s, err := UDP(name, self, port+uint16(i))
		if err == nil {
			l.sockets, fds[i] = append(l.sockets, s), s.Fd()
			err = watch(epoll, s)
		}
		if err != nil {
			return nil, errors.Join(err, l.Close())
		}
	}
	l.transport = javalink.New(port, fds)
	return l, nil
}

func (l *javaLink) Fd() int              { return l.epoll }
func (l *javaLink) Acks() bool           { return false }
func (l *javaLink) Read(r Receiver) bool { return l.transport.Read(Batch, r.Receive) }

func (l *javaLink) Write(frames []proto.Frame) (int, error) {
	switch err := l.transport.Write(frames[0].Bytes); {
	case err == nil:
		return 1, nil
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ENOBUFS):
		return 0, ErrCongested // an epoll descriptor never becomes writable
	default:
		return 0, refusal(err)
	}
}

// refusal turns the kernel's error into Refused, and returns any other as it is.
func refusal(err error) error {
	if errors.As(err, new(unix.Errno)) {
		return Refused
	}
	return err
}

func (l *javaLink) Stats() Stats {
	all := Stats{Drops: l.transport.Drops()}
	for _, s := range l.sockets {
		stats := s.Stats()
		all.Filter, all.Fallback = stats.Filter, stats.Fallback
		addDrops(all.Drops, stats.Drops)
	}
	return all
}

func (l *javaLink) Close() error {
	err := unix.Close(l.epoll)
	for _, s := range l.sockets {
		err = errors.Join(err, s.Close())
	}
	return err
}
