package link

import (
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

const (
	// reopenWait is how often a backbone that takes no frames is looked for again.
	reopenWait = time.Second

	// maxStations nodes on a backbone have their addresses remembered. Frames for others go to all.
	maxStations = 1024
)

// A joined is a radio's link and a backbone, behind one descriptor.
//
// A node's ID is the address of its radio, which means nothing on the wire. So each frame there
// has the UDP link's suffix, and the wire's own addresses are learnt from the frames that arrive.
type joined struct {
	Link // the radio's
	poll int

	self      proto.ID
	etherType uint16
	name      string
	wire      Link // nil while its interface is missing
	index     int
	triedAt   time.Time
	stations  map[proto.ID]proto.ID
	drops     map[proto.Reason]uint64 // besides those that wire counts

	reader   Receiver // of the Read in progress
	outgoing [1]proto.Frame
}

// WithBackbone returns a link that sends each frame by its Path: over radio, which it takes over
// unless it fails, or over the Ethernet interface of that name. That may be missing, and may come
// and go. It needs CAP_NET_RAW.
func WithBackbone(radio Link, name string, self proto.ID, etherType uint16) (Link, error) {
	poll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an epoll descriptor: %w", err)
	}
	l := &joined{
		Link: radio, poll: poll, self: self, etherType: etherType, name: name,
		stations: map[proto.ID]proto.ID{}, drops: map[proto.Reason]uint64{},
	}
	if err = l.watch(radio); err == nil {
		err = l.open()
	}
	if err != nil {
		unix.Close(poll)
		return nil, err
	}
	return l, nil
}

func (l *joined) watch(member Link) error {
	return unix.EpollCtl(l.poll, unix.EPOLL_CTL_ADD, member.Fd(), &unix.EpollEvent{Events: unix.EPOLLIN})
}

// open follows the backbone's name to its interface, if it has one that is new.
func (l *joined) open() error {
	l.triedAt = time.Now()
	device, _ := net.InterfaceByName(l.name)
	if device == nil || device.Index == l.index {
		return nil
	}
	wire, err := Ether(device.Index, l.self, l.etherType)
	if err != nil {
		return err
	}
	if err := l.watch(wire); err != nil {
		return errors.Join(err, wire.Close())
	}
	if l.wire != nil {
		addDrops(l.drops, l.wire.Stats().Drops)
		l.wire.Close()
	}
	l.wire, l.index = wire, device.Index
	return nil
}

func (l *joined) Fd() int { return l.poll }

func (l *joined) Read(r Receiver) bool {
	more := l.Link.Read(r)
	l.reader = r
	return l.wire != nil && l.wire.Read((*wireReader)(l)) || more
}

// A wireReader is a joined as its backbone sees it.
type wireReader joined

func (l *wireReader) Receive(address proto.ID, datagram []byte) {
	frame, to, from := splitSuffix(datagram)
	if from == 0 || to != l.self && to != proto.Broadcast {
		l.drops[proto.NotForUs]++
		return
	}
	if _, known := l.stations[from]; !known && len(l.stations) == maxStations {
		clear(l.stations)
	}
	l.stations[from] = address
	l.reader.Receive(from, frame)
}

func (*wireReader) Report(proto.ID, []byte, proto.Outcome) {}

// Write is never busy, since an epoll descriptor never becomes writable.
func (l *joined) Write(frames []proto.Frame) (n int, err error) {
	if n = 1; frames[0].Path == proto.Backbone {
		err = l.writeWire(&frames[0])
	} else {
		n, err = l.writeRadio(frames)
	}
	if errors.Is(err, ErrBusy) {
		err = ErrCongested
	}
	if err != nil {
		return 0, err
	}
	return n, nil
}

func (l *joined) writeRadio(frames []proto.Frame) (int, error) {
	n := 1
	for n < len(frames) && frames[n].Path != proto.Backbone {
		n++
	}
	n, err := l.Link.Write(frames[:n])
	for i := range frames[:n] {
		if frames[i].Path == proto.AllLinks {
			_ = l.writeWire(&frames[i]) // it has left by one link, and cannot be kept for the other
		}
	}
	return n, err
}

func (l *joined) writeWire(f *proto.Frame) error {
	out := &l.outgoing[0]
	to, from := f.To.MAC(), l.self.MAC()
	out.Bytes = append(append(append(append(out.Bytes[:0], f.Bytes...), to[:]...), from[:]...), suffixMark...)
	out.To, out.Class = proto.Broadcast, f.Class
	if address, known := l.stations[f.To]; known && f.To != proto.Broadcast {
		out.To = address
	}
	var err error = Down
	if l.wire != nil {
		_, err = l.wire.Write(l.outgoing[:])
	}
	if errors.Is(err, Down) && time.Since(l.triedAt) >= reopenWait {
		_ = l.open() // if it fails, frames go on being counted as Down
	}
	return err
}

func (l *joined) Stats() Stats {
	stats := l.Link.Stats()
	drops := map[proto.Reason]uint64{}
	addDrops(drops, stats.Drops)
	addDrops(drops, l.drops)
	if l.wire != nil {
		addDrops(drops, l.wire.Stats().Drops)
	}
	stats.Drops = drops
	return stats
}

func addDrops(sum, more map[proto.Reason]uint64) {
	for why, n := range more {
		sum[why] += n
	}
}

func (l *joined) Close() error {
	err := errors.Join(l.Link.Close(), unix.Close(l.poll))
	if l.wire != nil {
		err = errors.Join(err, l.wire.Close())
	}
	return err
}
