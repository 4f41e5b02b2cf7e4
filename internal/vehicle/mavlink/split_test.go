package mavlink

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// foreign is a MAVLink 2 frame of any dialect.
func foreign(id ID, crcExtra, flags byte, payload []byte) []byte {
	p := append([]byte{magicV2, byte(len(payload)), flags, 0, 0, 1, 1, byte(id), byte(id >> 8), byte(id >> 16)}, payload...)
	p = binary.LittleEndian.AppendUint16(p, addToCRC(CRC(p[1:]), crcExtra))
	return append(p, bytes.Repeat([]byte{magicV1}, int(flags)*signatureSize)...)
}

func heartbeat(v2 bool) []byte {
	return Frame{V2: v2, System: 1, Component: 1, Message: Heartbeat, Payload: []byte{4: 2, 5: 3, 8: 3}}.AppendTo(nil)
}

// split feeds p in pieces of that size, and then silence.
func split(s *Splitter, p []byte, size int) (frames [][]byte) {
	for _, piece := range append(slices.Collect(slices.Chunk(p, size)), nil) {
		for f := range s.Split(piece) {
			frames = append(frames, slices.Clone(f.Raw))
		}
	}
	return frames
}

// recorded returns the frames of a telemetry log, each of which follows a time stamp.
func recorded(t *testing.T, name string) (frames [][]byte) {
	p, err := os.ReadFile(testenv.Sample(t, "mavlink/"+name+".tlog"))
	if err != nil {
		t.Fatal(err)
	}
	for len(p) > 8+MaxFrame {
		f, ok, _ := Parse(p[8:])
		if !ok { // the autopilot's console, as it boots
			p = p[1:]
			continue
		}
		if f.Known != (f.Message.Size() > 0) {
			t.Fatalf("%s: got %+v, want a frame that is known if the table has it", name, f)
		}
		frames, p = append(frames, f.Raw), p[8+len(f.Raw):]
	}
	return frames
}

func TestEveryKindOfFramePassesWholeInPiecesOfAnySize(t *testing.T) {
	want := [][]byte{
		heartbeat(false), heartbeat(true),
		foreign(Heartbeat, 50, flagSigned, []byte{4: 2, 8: 3}),
		foreign(0xabcdef, 7, 0, slices.Concat([]byte{1}, heartbeat(true), heartbeat(false))),
		foreign(0xabcdef, 7, flagSigned, make([]byte, 255)),
		foreign(SysStatus, 99, 0, []byte{1, 2, 3}),           // another dialect's use of the ID
		foreign(Heartbeat, 50, 0, []byte{4: 2, 8: 3, 20: 1}), // newer extensions
		heartbeat(true),
	}
	for size := 1; size < 2*MaxFrame; size++ {
		var s Splitter
		if got := split(&s, slices.Concat(want...), size); !slices.EqualFunc(got, want, bytes.Equal) || s.Noise != 0 {
			t.Fatalf("in pieces of %d: got %x and %d bytes of noise, want %x", size, got, s.Noise, want)
		}
	}
}

func TestNoiseCostsOnlyTheFramesThatItHits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"vtol-v1", "rover-v2-boot-cut"} {
		var line []byte
		var want [][]byte
		for i, frame := range recorded(t, name) {
			if i%7 == 0 {
				frame = foreign(Heartbeat, 50, flagSigned, []byte{byte(i), 8: 3})
			}
			at := random.IntN(len(frame))
			switch random.IntN(12) {
			case 0:
				line = append(line, frame...)
				line[len(line)-1-at] ^= 1 << random.IntN(8)
			case 1:
				line = append(line, frame[:at]...)
			case 2:
				line = binary.LittleEndian.AppendUint64(append(line, magicV1), random.Uint64())
			default:
				line, want = append(line, frame...), append(want, frame)
			}
		}
		var s Splitter
		for _, frame := range split(&s, line, 64) {
			if len(want) > 0 && bytes.Equal(frame, want[0]) {
				want = want[1:]
			}
		}
		if len(want) > 0 || s.Noise == 0 {
			t.Errorf("%s: lost the sound frame that is %d from the end, and counted %d bytes of noise", name, len(want), s.Noise)
		}
	}
}

// An offset that followed the noise would overflow a 32-bit int after some hours of a wrong baud rate.
func TestEndlessNoiseLeavesTheSplitterAsItWas(t *testing.T) {
	var s Splitter
	split(&s, make([]byte, 1000), 100)
	before := s.expected
	if split(&s, make([]byte, 1000), 100); s.expected != before || s.Noise != 2000 {
		t.Errorf("got the offset %d and %d bytes of noise, want %d and 2000", s.expected, s.Noise, before)
	}
}

func FuzzSplit(f *testing.F) {
	f.Add(slices.Concat(heartbeat(false), foreign(70000, 1, flagSigned, []byte{1})), uint8(3))
	f.Fuzz(func(t *testing.T, noise []byte, size uint8) {
		var s Splitter
		last := foreign(Heartbeat, 50, 0, []byte{1, 2, 3, 4, 5, 6, 7, 8, 9})
		got := split(&s, slices.Concat(noise, make([]byte, MaxFrame), last), int(size)+1)
		if len(got) == 0 || !bytes.Equal(got[len(got)-1], last) || len(s.buffer) > 2*MaxFrame+int(size)+1 {
			t.Errorf("got %x with %d bytes kept, want the frame after the noise", got, len(s.buffer))
		}
	})
}
