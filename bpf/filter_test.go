package bpf

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

const filterOwner proto.ID = 0x02_11_22_33_44_55

// filtered returns a function that reports whether a frame gets through f, after offset bytes.
func filtered(t *testing.T, f *Filter, offset uint32) func(frame []byte) bool {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unix.Close(fds[0]); unix.Close(fds[1]); f.Close() })
	if err := f.Attach(fds[1]); err != nil {
		t.Fatal(err)
	}
	return func(frame []byte) bool {
		sent := append(make([]byte, offset), frame...)
		if _, err := unix.Write(fds[0], sent); err != nil {
			t.Fatal(err)
		}
		n, _ := unix.Read(fds[1], make([]byte, 2000))
		return n == len(sent)
	}
}

// judge is the plain statement of what the filters do. It counts the frame in d unless it passes.
func judge(frame []byte, d *Drops) (passes bool) {
	switch {
	case len(frame) < 52:
		d.Short++
	case frame[0] != 0xbe || frame[1] != 0xc0:
		d.BadMagic++
	case frame[2] != 1:
		d.BadVersion++
	case frame[3] != 0:
		return true
	case len(frame) < 92:
		d.Short++
	default:
		if id := binary.BigEndian.Uint64(frame[76:]); id == uint64(filterOwner)<<16 || id == uint64(proto.Broadcast)<<16 {
			return true
		}
		d.NotForUs++
	}
	return false
}

// realFrames come from the encoder, so that the filters' offsets are held to the wire's.
func realFrames() [][]byte {
	source := wire.Node{ID: 7}
	data := wire.Data{Source: source, Destination: 9, Forwarder: filterOwner, Mode: proto.Greedy, Class: proto.Regular}
	flood := data
	flood.Destination, flood.Forwarder = proto.Broadcast, proto.Broadcast
	beacon, ack := wire.Beacon{Source: source}, wire.Ack{Source: source, To: filterOwner, Tokens: make([]wire.Token, 1)}
	return [][]byte{data.Append(nil), flood.Append(nil), beacon.Append(nil), ack.Append(nil)}
}

func TestBothFiltersPassJustWhatTheNodeHasUseFor(t *testing.T) {
	for _, offset := range []uint32{0, 8} {
		t.Run("classic", func(t *testing.T) {
			f := &Filter{classic: classicFilter(uint64(filterOwner)<<16, offset), Fallback: errors.New("not tried")}
			tryFrames(t, filtered(t, f, offset))
		})
		t.Run("ebpf", func(t *testing.T) {
			testenv.AsService(t)
			f := NewFilter(filterOwner.MAC(), offset)
			if f.Fallback != nil {
				t.Fatal(f.Fallback)
			}
			if want := tryFrames(t, filtered(t, f, offset)); f.Drops() != want {
				t.Errorf("counted %+v, want %+v", f.Drops(), want)
			}
		})
	}
}

func tryFrames(t *testing.T, passes func([]byte) bool) (drops Drops) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, good := range realFrames() {
		if !passes(good) {
			t.Fatalf("dropped the good frame %x", good)
		}
		var variants [][]byte
		for i := range good {
			changed := append([]byte(nil), good...)
			changed[i] ^= 1 << random.IntN(8)
			variants = append(variants, changed, good[:i+1])
		}
		for _, frame := range variants {
			if got, want := passes(frame), judge(frame, &drops); got != want {
				t.Fatalf("passes %x: got %v, want %v", frame, got, want)
			}
		}
	}
	return drops
}
