package bpf

import (
	"encoding/binary"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func newTestRelay(t *testing.T) *Relay {
	testenv.AsService(t)
	r, err := NewRelay(filterOwner.MAC(), 0x88B5)
	if err != nil {
		t.Fatal(err)
	}
	r.Watch(true) // or the program would rewrite a frame between its repeats
	t.Cleanup(func() { r.Close() })
	return r
}

// offer runs the program on copies of a numbered Ack, which is too long for a small record.
func offer(t *testing.T, r *Relay, number, copies uint32) {
	ack := []byte{12: 0x88, 0xB5, 0xBE, 0xC0, 1, 2, 300: 0}
	binary.BigEndian.PutUint32(ack[18:], number)
	if _, err := r.objects.Relay.Run(&ebpf.RunOptions{Data: ack, Repeat: copies}); err != nil {
		t.Error(err)
	}
}

// readAll returns how many frames were waiting.
func readAll(r *Relay) (frames int) {
	r.Read(func(Arrival) bool { frames++; return true })
	return frames
}

// Only "make test-32" and "make test-armhf-kernel" reach a limit here: the first that of the program's
// words, and the second that of the kernel's too.
func TestTheRingCarriesMoreThan4GiB(t *testing.T) {
	r := newTestRelay(t)
	const record = 1500
	for read := 0; read <= 1<<32/record+10_000; {
		offer(t, r, 0, 1000)
		frames := readAll(r)
		if read += frames; frames == 0 {
			t.Fatalf("the ring took no more after %d frames", read)
		}
	}
}

func TestFramesKeepTheirOrderWhileTheRingIsReplaced(t *testing.T) {
	r := newTestRelay(t)
	r.lifetime = 100 << 10
	const window = 500 // of frames that may be unread, so that no ring fills
	var read atomic.Uint32
	var stop atomic.Bool
	sent := make(chan uint32, 1)
	go func() {
		var n uint32
		for !stop.Load() {
			if n-read.Load() < window {
				atomic.StoreUint64(&r.shared.Unread, 0) // a starved reader must not count as a dead daemon
				offer(t, r, n, 1)
				n++
			}
		}
		sent <- n
	}()
	take := func(a Arrival) bool {
		got, want := binary.BigEndian.Uint32(a.Frame[4:]), read.Add(1)-1
		if got != want && !t.Failed() {
			t.Errorf("got frame %d, want frame %d", got, want)
		}
		return got%7 != 0 // reads stop early, so that the old ring has a backlog
	}
	renewals := 0
	for giveUp := time.Now().Add(time.Minute); renewals < 20 && !t.Failed() && time.Now().Before(giveUp); {
		before := r.ring
		r.triedAt = time.Time{}
		if r.Read(take); r.ring != before {
			renewals++
		}
		if r.next != nil && read.Load()%2 == 0 {
			time.Sleep(time.Millisecond) // frames gather in both rings
		}
	}
	stop.Store(true)
	want := <-sent
	for more := true; more; {
		more = r.Read(take)
	}
	if got := read.Load(); got != want || renewals < 20 {
		t.Errorf("got %d of %d frames over %d renewals, want all over 20", got, want, renewals)
	}
}

func TestAFullRingIsNeitherReplacedNorAFault(t *testing.T) {
	r := newTestRelay(t)
	for range 2 * maxRefusals {
		offer(t, r, 0, 2000)
		readAll(r)
		readAll(r)
	}
	if !r.triedAt.IsZero() || r.Fault() != nil {
		t.Errorf("got a renewal at %v and the fault %v, want neither", r.triedAt, r.Fault())
	}
}

func TestAStuckRingIsAFaultUntilItCanBeReplaced(t *testing.T) {
	r := newTestRelay(t)
	if err := r.rings.Delete(uint32(0)); err != nil { // to the program, that is a ring which refuses all
		t.Fatal(err)
	}
	r.kind.MaxEntries++ // the kernel makes no ring of that size
	testenv.Eventually(t, "there is a fault", func() bool { offer(t, r, 0, 1); readAll(r); return r.Fault() != nil })
	if !errors.Is(r.Fault(), unix.EINVAL) {
		t.Errorf("got the fault %v, want the kernel's reason in it", r.Fault())
	}
	r.kind.MaxEntries--
	testenv.Eventually(t, "frames come again", func() bool { offer(t, r, 0, 1); return readAll(r) > 0 })
	if err := r.Fault(); err != nil {
		t.Errorf("got the fault %v, though frames come", err)
	}
}
