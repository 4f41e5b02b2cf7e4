// Package javalink exchanges frames with the Java prototype, by UDP broadcast on three ports. It is
// built for compatibility, not for speed. link.Java wraps it as a link.Link.
package javalink

import (
	"maps"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/javawire"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

// The prototype's ports, as offsets from the first, and their number.
const (
	beacons = iota
	dataOut
	dataIn
	Ports
)

// maxSenders bounds the table of senders, which is emptied when it is full.
const maxSenders = 1024

// A Transport translates frames to and from the prototype's dialect.
type Transport struct {
	port    int
	sockets [Ports]int
	senders map[[4]byte]proto.ID // learned from beacons, because data does not name its previous hop
	drops   map[proto.Reason]uint64

	raw, translated [2 * proto.MaxFrame]byte
}

// New uses broadcast sockets that are bound to port and the two after it. The caller closes them.
func New(port uint16, sockets [Ports]int) *Transport {
	return &Transport{port: int(port), sockets: sockets, senders: map[[4]byte]proto.ID{}, drops: map[proto.Reason]uint64{}}
}

// Drops counts the datagrams that could not be translated.
func (l *Transport) Drops() map[proto.Reason]uint64 { return maps.Clone(l.drops) }

// Read takes up to limit datagrams from each socket, and reports whether more may be waiting.
func (l *Transport) Read(limit int, receive func(from proto.ID, frame []byte)) (more bool) {
	for _, fd := range l.sockets {
		count := 0
		for count < limit && l.readOne(fd, receive) {
			count++
		}
		more = more || count == limit
	}
	return more
}

func (l *Transport) readOne(fd int, receive func(proto.ID, []byte)) bool {
	n, from, err := unix.Recvfrom(fd, l.raw[:], 0)
	sender, ok := from.(*unix.SockaddrInet4)
	if err != nil || !ok {
		_, _, _ = unix.Recvfrom(fd, l.raw[:], unix.MSG_ERRQUEUE) // an unread error would keep waking poll
		return false
	}
	frame, err := javawire.FromJava(l.translated[:0], l.raw[:n])
	if err != nil {
		l.drops[proto.Reason(err.Error())]++
		return true
	}
	if t, _ := wire.TypeOf(frame); t == wire.TypeBeacon {
		if len(l.senders) == maxSenders {
			clear(l.senders)
		}
		l.senders[sender.Addr] = javawire.Source(frame)
	}
	receive(l.senders[sender.Addr], frame)
	return true
}

// Write broadcasts a frame. Its error is a proto.Reason or a unix.Errno.
func (l *Transport) Write(frame []byte) error {
	datagram, err := javawire.ToJava(l.raw[:0], frame)
	if err != nil {
		return err
	}
	from, to := dataOut, dataIn
	if t, _ := wire.TypeOf(frame); t == wire.TypeBeacon {
		from, to = beacons, beacons
	}
	everyone := unix.SockaddrInet4{Port: l.port + to, Addr: [4]byte{255, 255, 255, 255}}
	return unix.Sendto(l.sockets[from], datagram, 0, &everyone)
}
