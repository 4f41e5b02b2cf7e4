package link

import (
	"bytes"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

// memoryBacklog is how many frames may wait for a memory link's reader.
const memoryBacklog = 2048

// An Air joins links in memory, for tests. Its fields must not change once a link has joined.
type Air struct {
	// Hears says whether a frame crosses. Without it, all do.
	Hears func(from, to proto.ID) bool

	// Acks makes the links report the fate of unicast frames, as an 802.11 card can.
	Acks bool

	mu    sync.Mutex
	links []*memory
}

type memory struct {
	air      *Air
	self     proto.ID
	wakeFD   int // an eventfd, which is readable while the inbox has something
	inbox    []arrival
	overflow uint64
}

// An arrival is a frame from peer or, with an outcome, the report on a frame to peer.
type arrival struct {
	peer    proto.ID
	frame   []byte
	outcome proto.Outcome
}

// Join gives the node self a link on a.
func (a *Air) Join(self proto.ID) (Link, error) {
	wakeFD, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	l := &memory{air: a, self: self, wakeFD: wakeFD}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.links = append(a.links, l)
	return l, nil
}

func (l *memory) Fd() int    { return l.wakeFD }
func (l *memory) Acks() bool { return l.air.Acks }

func (l *memory) Read(r Receiver) bool {
	l.air.mu.Lock()
	n := min(len(l.inbox), Batch)
	batch, more := l.inbox[:n], n < len(l.inbox)
	if l.inbox = l.inbox[n:]; !more {
		_, _ = unix.Read(l.wakeFD, make([]byte, 8)) // fails if the count was zero already
	}
	l.air.mu.Unlock()

	for _, a := range batch {
		if a.outcome == proto.Sent {
			r.Receive(a.peer, a.frame)
		} else {
			r.Report(a.peer, a.frame, a.outcome)
		}
	}
	return more
}

func (l *memory) Write(frames []proto.Frame) (int, error) {
	a := l.air
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, f := range frames {
		outcome := proto.Failed
		for _, peer := range a.links {
			if peer != l && (f.To == peer.self || f.To == proto.Broadcast) && (a.Hears == nil || a.Hears(l.self, peer.self)) {
				peer.post(arrival{peer: l.self, frame: bytes.Clone(f.Bytes)})
				outcome = proto.Acked
			}
		}
		if a.Acks && f.Watch && f.To != proto.Broadcast {
			l.post(arrival{f.To, bytes.Clone(f.Bytes), outcome})
		}
	}
	return len(frames), nil
}

func (l *memory) post(a arrival) {
	if len(l.inbox) >= memoryBacklog {
		l.overflow++
		return
	}
	if l.inbox = append(l.inbox, a); len(l.inbox) == 1 {
		_, _ = unix.Write(l.wakeFD, []byte{0: 1, 7: 0}) // adding one cannot overflow the count
	}
}

func (l *memory) Stats() Stats {
	l.air.mu.Lock()
	defer l.air.mu.Unlock()
	return Stats{Filter: "none", Card: l.air.Acks, Drops: map[proto.Reason]uint64{Overflow: l.overflow}}
}

func (l *memory) Close() error {
	l.air.mu.Lock()
	defer l.air.mu.Unlock()
	l.air.links = slices.DeleteFunc(l.air.links, func(other *memory) bool { return other == l })
	return unix.Close(l.wakeFD)
}
