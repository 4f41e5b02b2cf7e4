package bpf

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"
)

const (
	// ringLifetime is how many bytes pass through a ring before it is replaced: 2 GiB in a 32-bit
	// program, and more than a 64-bit one will ever see.
	//
	// A ring's positions are words that only grow. In Linux 6.1.97 to 6.1.187, and other series of that
	// time, __bpf_ringbuf_reserve advances the position of the oldest unfinished record only while it is
	// less than the producer's. Once the producer's wraps, the ring seems full for ever.
	ringLifetime = math.MaxUint / 2

	// maxRefusals is how many reads in a row may find that the ring has refused a frame, and yet
	// has none to give. A ring that was merely full explains one.
	maxRefusals = 3

	// renewalGap is the least time between two attempts to replace the ring.
	renewalGap = time.Second
)

// A renewal is the part of an inbox that replaces a ring which is old or stuck.
type renewal struct {
	rings    *ebpf.Map // the array in which the program finds its ring
	kind     *ebpf.MapSpec
	lifetime uint64
	refusals int

	next    *ring      // nil unless a replacement is under way
	swapped chan error // has the result of installing next
	triedAt time.Time
	failure error // of the last attempt
}

// install makes the program use r. It blocks for some milliseconds, until no running instance still uses the old ring.
func (n *renewal) install(r *ring) error { return n.rings.Put(uint32(0), r.Map) }

// renew begins or ends a replacement, if it is time to. It does not wait.
func (in *inbox) renew() {
	if atomic.SwapUint32(&in.shared.Refused, 0) != 0 {
		in.refusals = min(in.refusals+1, maxRefusals)
	}
	switch due := *in.ring.consumer >= in.lifetime || in.refusals == maxRefusals; {
	case in.next == nil && due && time.Since(in.triedAt) >= renewalGap:
		in.beginRenewal()
	case len(in.swapped) > 0 && in.ring.isEmpty():
		in.endRenewal(<-in.swapped)
	}
}

func (in *inbox) beginRenewal() {
	in.triedAt = time.Now()
	next, err := newRing(in.kind)
	if err != nil {
		in.failRenewal(err)
		return
	}
	in.next = next
	go func() { in.swapped <- in.install(next) }()
}

// endRenewal frees whichever ring the program does not have.
func (in *inbox) endRenewal(err error) {
	unused := in.next
	if err != nil {
		in.failRenewal(err)
	} else {
		unused, in.ring, in.refusals, in.failure = in.ring, in.next, 0, nil
	}
	in.next = nil
	_ = unused.close() // its mappings and its descriptor are valid
}

func (n *renewal) failRenewal(err error) {
	n.failure = fmt.Errorf("its ring buffer takes no more frames, and a new one cannot be made: %w; the node tries again each second", err)
}

// Fault is not nil while the ring is stuck and cannot be replaced. The packet socket has the frames meanwhile.
func (n *renewal) Fault() error {
	if n.refusals < maxRefusals {
		return nil
	}
	return n.failure
}
