package l2

import (
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/sched"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

var regularLimit = sched.Limits[proto.Regular-proto.Control]

func TestOwnPacketsLeaveHalfTheQueueToRelayedFrames(t *testing.T) {
	b := newBench(t)
	for range regularLimit / 2 {
		b.e.services.post(proto.Packet{Class: proto.Regular})
		b.transmit('o', proto.Frame{Class: proto.Regular})
	}
	b.e.services.post(proto.Packet{Class: proto.Regular})
	b.transmit('r', proto.Frame{Class: proto.Regular})
	if b.open(regularLimit); len(b.packets) != regularLimit/2 || len(b.written) != regularLimit/2+1 {
		t.Errorf("routed %d own packets and wrote %d frames, want %d and the relayed frame too", len(b.packets), len(b.written), regularLimit/2)
	}
}

func TestABurstLongerThanTheQueueIsNotDroppedWhileTheLinkHasRoom(t *testing.T) {
	b := newBench(t)
	b.open(2 * regularLimit)
	for range 2 * regularLimit {
		b.e.out.Transmit(proto.Frame{Class: proto.Regular, Bytes: []byte{'r'}})
	}
	b.e.dispatch()
	if b.e.flush(); len(b.written) != 2*regularLimit {
		t.Errorf("wrote %d frames and dropped %v, want %d written", len(b.written), b.e.drops, 2*regularLimit)
	}
}

// A refuser is a link that fails its first Write.
type refuser struct {
	link.Link
	err error
}

func (r *refuser) Write(frames []proto.Frame) (int, error) {
	if err := r.err; err != nil {
		r.err = nil
		return 0, err
	}
	return r.Link.Write(frames)
}

func TestAWriteErrorCostsOnlyTheFirstFrame(t *testing.T) {
	b := newBench(t)
	b.e.link = &refuser{b, proto.Oversized}
	b.transmit('a', proto.Frame{Class: proto.Regular})
	b.transmit('b', proto.Frame{Class: proto.Regular})
	if b.open(9); string(b.written) != "b" || b.e.drops[proto.Oversized] != 1 {
		t.Errorf("wrote %q and dropped %v, want b and one drop", b.written, b.e.drops)
	}
}

// A congested link's descriptor stays writable, so only a timer can say when to try again.
func TestACongestedLinkIsTriedAgainOnATimer(t *testing.T) {
	b := newBench(t)
	b.e.link = &refuser{b, link.ErrCongested}
	b.transmit('a', proto.Frame{Class: proto.Regular})
	b.open(9)
	if wait := b.e.stall.retryAt.Sub(b.e.now); len(b.written) > 0 || wait <= 0 || wait > 10*time.Millisecond {
		t.Errorf("wrote %q and will retry after %v, want a short pause", b.written, wait)
	}
}

func TestFramesThatWaitedForALinkAreDroppedWithIt(t *testing.T) {
	b := newBench(t)
	b.transmit('a', proto.Frame{Class: proto.Regular})
	if b.e.setLink(nil); b.e.drops[link.Down] != 1 {
		t.Errorf("dropped %v, want the queued frame", b.e.drops)
	}
}

// A grantee is a kernel that notes the term of a lease.
type grantee struct {
	link.Relay
	term time.Duration
}

func (g *grantee) Grant(_ proto.Lease, term time.Duration) { g.term = term }

func TestTheKernelGetsALeaseForTheTimeThatIsLeftOfIt(t *testing.T) {
	b, g := newBench(t), new(grantee)
	b.e.kernel.link, b.e.now = g, proto.Time(time.Hour)
	b.e.out.Leases = append(b.e.out.Leases, proto.Lease{Until: b.e.now.Add(time.Second)})
	if b.e.dispatch(); g.term != time.Second {
		t.Errorf("got a term of %v, want 1s", g.term)
	}
}
