package hlmplink

import (
	"encoding/binary"
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/hlmp"
)

const (
	maxStreams = 128

	// maxUnacked is how many messages may wait for one neighbour's TCP acknowledgement. From a quarter of
	// that, the descriptor becomes readable, so that Read removes the acknowledged ones.
	maxUnacked = 512

	// streamTimeoutMillis is how long a neighbour may leave a SYN, a message or a keep-alive probe unanswered.
	streamTimeoutMillis = 3000

	streamBuffer = 16 << 10

	// A message too large for the router is skipped. A length above maxSkipped means that the stream is corrupt.
	maxSkipped = 1 << 20
)

// A stream is a TCP connection to a neighbour.
type stream struct {
	fd       int
	peer     ipv4
	replaced *stream // the older connection, which is still read: both sides may have connected at once
	wakes    bool    // the epoll set is readable while the socket is writable

	in   []byte // the start of a message
	skip int    // bytes yet to come of one that is too large

	out     []byte     // the messages that the peer has not acknowledged, each behind its length
	written int        // how many of those bytes the kernel has taken
	watched []proto.ID // for each message, the next hop to name in its report, or zero
}

func (l *Transport) listen() (err error) {
	if l.listener, err = l.socket(unix.SOCK_STREAM); err != nil {
		return err
	}
	_ = unix.SetsockoptInt(l.listener, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) // without it, Bind will say what is wrong
	if err := unix.Bind(l.listener, &unix.SockaddrInet4{Port: tcpPort}); err != nil {
		return err
	}
	return errors.Join(unix.Listen(l.listener, maxStreams), l.watch(unix.EPOLL_CTL_ADD, l.listener, unix.EPOLLIN))
}

// accept keeps a peer's two newest connections.
func (l *Transport) accept(r Receiver) {
	fd, source, err := unix.Accept4(l.listener, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
	from, ok := source.(*unix.SockaddrInet4)
	if err != nil || !ok {
		return
	}
	if s := l.current[from.Addr]; s != nil && s.replaced != nil {
		l.closeStream(s.replaced, r)
	}
	if setTCPOptions(fd) != nil || !l.addStream(fd, from.Addr) {
		unix.Close(fd)
	}
}

// dial starts a connection, and reports whether it could.
func (l *Transport) dial(to ipv4) bool {
	if len(l.streams) == maxStreams {
		return false
	}
	fd, err := l.socket(unix.SOCK_STREAM)
	if err != nil {
		return false
	}
	if err = setTCPOptions(fd); err == nil {
		err = unix.Connect(fd, &unix.SockaddrInet4{Addr: to, Port: tcpPort})
	}
	if err != nil && !errors.Is(err, unix.EINPROGRESS) || !l.addStream(fd, to) {
		unix.Close(fd)
		return false
	}
	return true
}

// setTCPOptions has the kernel send at once, and end a connection whose peer has gone.
func setTCPOptions(fd int) error {
	return errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, streamTimeoutMillis),
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_KEEPIDLE, 2),
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_KEEPINTVL, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1),
	)
}

func (l *Transport) addStream(fd int, peer ipv4) bool {
	if len(l.streams) == maxStreams || l.watch(unix.EPOLL_CTL_ADD, fd, unix.EPOLLIN) != nil {
		return false
	}
	s := &stream{fd: fd, peer: peer, replaced: l.current[peer], in: make([]byte, 0, streamBuffer)}
	l.streams[fd], l.current[peer] = s, s
	return true
}

// closeStream closes s, and reports as failed what its peer has not acknowledged.
func (l *Transport) closeStream(s *stream, r Receiver) {
	l.reportAcked(s, r)
	switch current := l.current[s.peer]; {
	case current != s:
		current.replaced = nil
	case s.replaced != nil:
		l.current[s.peer] = s.replaced
	default:
		delete(l.current, s.peer)
	}
	delete(l.streams, s.fd)
	_ = l.watch(unix.EPOLL_CTL_DEL, s.fd, 0) // a child that is being started may still hold the socket
	unix.Close(s.fd)
	l.report(s, len(s.out), proto.Failed, r)
}

// push queues a message. Unless watched is zero, the outcome is reported with watched as the next hop.
func (l *Transport) push(s *stream, message []byte, watched proto.ID) error {
	if len(s.watched) == maxUnacked {
		return proto.QueueFull
	}
	s.out, s.watched = append(s.out, message...), append(s.watched, watched)
	l.flush(s, len(s.watched) >= maxUnacked/4)
	return nil
}

// flush gives the kernel what it will take. A failure shows when the socket is next read.
func (l *Transport) flush(s *stream, wake bool) {
	if s.written < len(s.out) {
		n, _ := unix.SendmsgN(s.fd, s.out[s.written:], nil, nil, unix.MSG_NOSIGNAL)
		s.written += max(n, 0)
	}
	if wake = wake || s.written < len(s.out); wake != s.wakes {
		events := uint32(unix.EPOLLIN)
		if wake {
			events |= unix.EPOLLOUT
		}
		s.wakes = wake
		_ = l.watch(unix.EPOLL_CTL_MOD, s.fd, events) // it is in the set
	}
}

// reportAcked reports the messages that the peer's TCP has acknowledged.
func (l *Transport) reportAcked(s *stream, r Receiver) {
	if s.written == 0 {
		return
	}
	if unacked, err := unix.IoctlGetInt(s.fd, unix.SIOCOUTQ); err == nil {
		l.report(s, s.written-unacked, proto.Acked, r)
	}
}

// report removes the whole messages within the first bytes of s.out, and gives r their outcome.
func (l *Transport) report(s *stream, bytes int, outcome proto.Outcome, r Receiver) {
	var done, count int
	for ; done < bytes; count++ {
		end := done + lengthSize + int(binary.LittleEndian.Uint32(s.out[done:]))
		if end > bytes {
			break
		}
		if to := s.watched[count]; to != 0 {
			r.Report(to, hlmp.Wrap(l.incoming[:], s.out[done+lengthSize:end], to, l.self), outcome)
		}
		done = end
	}
	s.out, s.written, s.watched = slices.Delete(s.out, 0, done), s.written-done, slices.Delete(s.watched, 0, count)
}

// serve writes and reads what a connection allows, and closes one that has ended or is corrupt.
func (l *Transport) serve(s *stream, r Receiver) {
	l.flush(s, false)
	n, err := unix.Read(s.fd, s.in[len(s.in):cap(s.in)])
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return
	}
	if s.in = s.in[:len(s.in)+max(n, 0)]; n <= 0 || !l.readMessages(s, r) {
		l.closeStream(s, r)
	}
}

// readMessages hands r the whole messages in s.in, and reports whether their lengths made sense.
func (l *Transport) readMessages(s *stream, r Receiver) bool {
	b := s.in
	defer func() { s.in = append(s.in[:0], b...) }()
	for {
		skipped := min(s.skip, len(b))
		if b, s.skip = b[skipped:], s.skip-skipped; len(b) < lengthSize {
			return true
		}
		switch size := binary.LittleEndian.Uint32(b); {
		case size < hlmp.MinMessage || size > maxSkipped:
			l.drops[badLength]++
			return false
		case size > hlmp.MaxMessage:
			l.drops[proto.Oversized]++
			s.skip = lengthSize + int(size)
		case len(b) < lengthSize+int(size):
			return true
		default:
			l.deliver(r, s.peer, b[lengthSize:][:size])
			b = b[lengthSize+size:]
		}
	}
}
