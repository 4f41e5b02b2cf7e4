package batch

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// device returns a Reader, and what gives it packets.
func device(t *testing.T) (*Reader, func([]byte)) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	r := NewReader(fds[0], 2*smallPacket)
	t.Cleanup(func() { r.Close(); unix.Close(fds[0]); unix.Close(fds[1]) })
	return r, func(packet []byte) {
		if _, err := unix.Write(fds[1], packet); err != nil {
			t.Fatal(err)
		}
	}
}

func read(t *testing.T, r *Reader) [][]byte {
	packets, err := r.Read()
	if err != nil {
		t.Fatal(err)
	}
	return packets
}

func TestPacketsComeWholeAndInOrder(t *testing.T) {
	for _, refused := range []bool{false, true} {
		r, write := device(t)
		r.refused = refused
		random := rand.New(rand.NewPCG(1, 2))
		for round := range 100 {
			var want [][]byte
			for i := range random.IntN(4 * Depth) {
				size := 1 + random.IntN(50)
				if random.IntN(100) == 0 {
					size = smallPacket
				}
				want = append(want, bytes.Repeat([]byte{byte(round), byte(i)}, size))
				write(want[i])
			}
			for packets := read(t, r); len(packets) > 0; packets = read(t, r) {
				for _, got := range packets {
					if len(want) == 0 || !bytes.Equal(got, want[0]) {
						t.Fatalf("got %x, want the first of %x", got, want)
					}
					want = want[1:]
				}
			}
			if len(want) > 0 {
				t.Fatalf("%d packets were not read", len(want))
			}
		}
	}
}

func TestABacklogIsReadManyAtATimeWithNoAllocation(t *testing.T) {
	r, write := device(t)
	if !r.setUpAIO() {
		testenv.Missing(t, "needs a kernel with asynchronous I/O")
	}
	packet := []byte("small")
	for range Depth {
		write(packet)
		if got := read(t, r); len(got) != 1 {
			t.Fatalf("got %d packets, want the one", len(got))
		}
	}
	allocations := testing.AllocsPerRun(10, func() {
		for range Depth {
			write(packet)
		}
		if got := read(t, r); len(got) != Depth {
			t.Fatalf("got %d packets, want %d", len(got), Depth)
		}
	})
	if allocations != 0 {
		t.Errorf("got %v allocations, want none", allocations)
	}
}

func TestADeviceThatFailsSaysSo(t *testing.T) {
	for _, streak := range []int{0, Depth} {
		r := NewReader(-1, 100)
		r.streak = streak
		if _, err := r.Read(); !errors.Is(err, unix.EBADF) {
			t.Errorf("after %d packets got %v, want EBADF", streak, err)
		}
		r.Close()
	}
}
