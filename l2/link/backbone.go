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
	// reopenWait is the time between attempts to reopen a backbone that is down.
	reopenWait = time.Second

	// maxAddresses bounds the table of backbone addresses. A frame for a node that is not in it is broadcast.
	maxAddresses = 1024
)

// A backboneLink is a radio's link and a backbone, behind one descriptor.
//
// A node's ID is its radio's MAC address, which means nothing on the backbone. So each frame there carries
// the UDP link's suffix, and the backbone's own addresses are learned from the frames that arrive.
type backboneLink struct {
	Link // the radio's
	poll int

	self      proto.ID
	etherType uint16
	name      string
	backbone  Link // nil while its interface is missing
	index     int
	triedAt   time.Time
	addresses map[proto.ID]proto.ID
	drops     map[proto.Reason]uint64 // besides those that the backbone counts itself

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
	l := &backboneLink{
		Link: radio, poll: poll, self: self, etherType: etherType, name: name,
		addresses: map[proto.ID]proto.ID{}, drops: map[proto.Reason]uint64{},
	}
	if err = watch(poll, radio); err == nil {
		err = l.open()
	}
	if err != nil {
		unix.Close(poll)
		return nil, err
	}
	return l, nil
}

// watch makes an epoll descriptor readable whenever member's is.
func watch(epoll int, member Link) error {
	return unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, member.Fd(), &unix.EpollEvent{Events: unix.EPOLLIN})
}

// open looks up the backbone's interface by name, and opens it if it is new.
func (l *backboneLink) open() error {
	l.triedAt = time.Now()
	device, _ := net.InterfaceByName(l.name)
	if device == nil || device.Index == l.index {
		return nil
	}
	backbone, err := Ether(device.Index, l.self, l.etherType)
	if err != nil {
		return err
	}
	if err := watch(l.poll, backbone); err != nil {
		return errors.Join(err, backbone.Close())
	}
	if l.backbone != nil {
		addDrops(l.drops, l.backbone.Stats().Drops)
		l.backbone.Close()
	}
	l.backbone, l.index = backbone, device.Index
	return nil
}

func (l *backboneLink) Fd() int { return l.poll }

func (l *backboneLink) Read(r Receiver) bool {
	more := l.Link.Read(r)
	l.reader = r
	return l.backbone != nil && l.backbone.Read((*backboneReader)(l)) || more
}

// A backboneReader is the Receiver for the backbone's frames.
type backboneReader backboneLink

func (l *backboneReader) Receive(address proto.ID, datagram []byte) {
	frame, to, from := splitSuffix(datagram)
	if from == 0 || to != l.self && to != proto.Broadcast {
		l.drops[proto.NotForUs]++
		return
	}
	if _, known := l.addresses[from]; !known && len(l.addresses) == maxAddresses {
		clear(l.addresses)
	}
	l.addresses[from] = address
	l.reader.Receive(from, frame)
}

func (*backboneReader) Report(proto.ID, []byte, proto.Outcome) {}

// Write is never busy, since an epoll descriptor never becomes writable.
func (l *backboneLink) Write(frames []proto.Frame) (n int, err error) {
	if n = 1; frames[0].Path == proto.Backbone {
		err = l.writeBackbone(&frames[0])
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

func (l *backboneLink) writeRadio(frames []proto.Frame) (int, error) {
	n := 1
	for n < len(frames) && frames[n].Path != proto.Backbone {
		n++
	}
	n, err := l.Link.Write(frames[:n])
	for i := range frames[:n] {
		if frames[i].Path == proto.AllLinks {
			_ = l.writeBackbone(&frames[i]) // the radio has sent the frame, so it cannot be retried
		}
	}
	return n, err
}

func (l *backboneLink) writeBackbone(f *proto.Frame) error {
	out := &l.outgoing[0]
	to, from := f.To.MAC(), l.self.MAC()
	out.Bytes = append(append(append(append(out.Bytes[:0], f.Bytes...), to[:]...), from[:]...), suffixMark...)
	out.To, out.Class = proto.Broadcast, f.Class
	if address, known := l.addresses[f.To]; known && f.To != proto.Broadcast {
		out.To = address
	}
	var err error = Down
	if l.backbone != nil {
		_, err = l.backbone.Write(l.outgoing[:])
	}
	if errors.Is(err, Down) && time.Since(l.triedAt) >= reopenWait {
		_ = l.open() // if it fails, frames go on being counted as Down
	}
	return err
}

func (l *backboneLink) Stats() Stats {
	stats := l.Link.Stats()
	drops := map[proto.Reason]uint64{}
	addDrops(drops, stats.Drops)
	addDrops(drops, l.drops)
	if l.backbone != nil {
		addDrops(drops, l.backbone.Stats().Drops)
	}
	stats.Drops = drops
	return stats
}

func addDrops(sum, more map[proto.Reason]uint64) {
	for why, n := range more {
		sum[why] += n
	}
}

func (l *backboneLink) Close() error {
	err := errors.Join(l.Link.Close(), unix.Close(l.poll))
	if l.backbone != nil {
		err = errors.Join(err, l.backbone.Close())
	}
	return err
}
