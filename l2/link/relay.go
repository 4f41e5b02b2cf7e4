package link

import (
	"errors"
	"time"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/proto"
)

// A Relay is a Link that can send a router's frames on in the kernel, under its leases.
type Relay interface {
	Link

	// Grant passes on a lease, which lasts for term.
	Grant(l proto.Lease, term time.Duration)

	// Allow tells the kernel that every frame read so far has been handled, and that it may relay this many more.
	Allow(frames int)

	// Flowing reports whether frames are being relayed. Then neither they nor Acks make the
	// descriptor readable, and the caller must Read every few milliseconds.
	Flowing() bool
}

// A RelayReceiver is the Receiver that a Relay must be read with, once it has had a lease.
type RelayReceiver interface {
	Receiver

	// Relayed takes a frame that has been sent on already, as it arrived.
	Relayed(from, to proto.ID, frame []byte)
}

// flowGap is the longest pause between relayed frames during which Flowing stays true.
const flowGap = 12 * time.Millisecond

// The kernel path counts as bypassed when maxBypasses reads in a row drain frames from the socket,
// though its program has not run in between. A single such read can be a race, or the end of a backlog.
const maxBypasses = 3

var errBypassed = errors.New("frames no longer reach its program, because the tc filter was removed or another takes them first; " +
	"remove any other filter on the interface's ingress, and restart the node")

// A relay is a packet socket with the kernel path in front of it.
type relay struct {
	Link
	kernel *bpf.Relay

	receiver  Receiver // of the Read in progress
	relayed   int      // by that Read
	relayedAt time.Time
	flowing   bool
	frame     [proto.MaxFrame]byte

	heard    bool // the Read in progress has had a frame from the socket
	bypasses int
	stopped  bool
	onFault  func(error)
}

// WithRelay adds the kernel path to l, which is an Ether or a Card with the same arguments.
// If it fails, l is as it was.
func WithRelay(l Link, index int, self proto.ID, etherType uint16) (Relay, error) {
	kernel, err := bpf.NewRelay(self.MAC(), etherType)
	if err != nil {
		return nil, err
	}
	if err := kernel.Attach(index); err != nil {
		return nil, errors.Join(err, kernel.Close())
	}
	return &relay{Link: l, kernel: kernel, onFault: func(error) {}}, nil
}

func (l *relay) Grant(lease proto.Lease, term time.Duration) {
	l.kernel.Grant(bpf.Lease{
		Source: uint64(lease.Source), Destination: uint64(lease.Destination), Via: uint64(lease.Via), Term: term,
		Lat: lease.Lat, Lon: lease.Lon, Slack: proto.AimSlack, Sequence: lease.Sequence,
	})
}

func (l *relay) Allow(frames int) { l.kernel.Allow(frames) }
func (l *relay) Flowing() bool    { return l.flowing }
func (l *relay) Close() error     { return errors.Join(l.kernel.Close(), l.Link.Close()) }

func (l *relay) Read(r Receiver) bool {
	l.receiver, l.relayed = r, 0
	more := l.readSocket()
	l.kernel.Watch(false)
	more = l.readRing(Batch) || more
	l.checkHealth()
	now := time.Now()
	l.flowing = l.relayed > 1 || (l.flowing || l.relayed > 0) && now.Sub(l.relayedAt) < flowGap
	if l.relayed > 0 {
		l.relayedAt = now
	}
	l.kernel.Watch(l.flowing)
	return more
}

// readSocket reads a batch, and notes whether its frames have passed the kernel's program.
func (l *relay) readSocket() (more bool) {
	ran := l.kernel.Ran()
	l.heard = false
	more = l.Link.Read((*socketReceiver)(l))
	if ran {
		l.bypasses = 0
	} else if l.heard && !more {
		l.bypasses = min(l.bypasses+1, maxBypasses)
	}
	return more
}

// OnFault has Read call f with the reason when the kernel path stops, and with nil when it works again.
// In between, all frames come through the socket.
func (l *relay) OnFault(f func(error)) { l.onFault = f }

func (l *relay) checkHealth() {
	fault := l.kernel.Fault()
	if l.bypasses == maxBypasses {
		fault = errBypassed
	}
	if stopped := fault != nil; stopped != l.stopped {
		l.stopped = stopped
		l.onFault(fault)
	}
}

// readRing stops after limit frames that were not relayed, and reports whether there are more.
func (l *relay) readRing(limit int) bool {
	return l.kernel.Read(func(a bpf.Arrival) bool {
		if from, to := proto.IDFromMAC(a.From), proto.IDFromMAC(a.To); to != 0 {
			l.relayed++
			l.receiver.(RelayReceiver).Relayed(from, to, a.Frame)
		} else {
			limit--
			l.receiver.Receive(from, append(l.frame[:0], a.Frame...))
		}
		return limit > 0
	})
}

// A socketReceiver is the Receiver for the socket's frames. It discards the kernel path's wake-up frames.
type socketReceiver relay

func (s *socketReceiver) Receive(from proto.ID, frame []byte) {
	if s.heard = true; from != bpf.Bell {
		s.receiver.Receive(from, frame)
	}
}

func (s *socketReceiver) Report(to proto.ID, frame []byte, outcome proto.Outcome) {
	s.receiver.Report(to, frame, outcome)
}

func (l *relay) Stats() Stats {
	stats := l.Link.Stats()
	stats.Relays = !l.stopped
	return stats
}
