package capture

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/testenv"
)

func readAll(file []byte) (frames []Frame, err error) {
	r := NewReader(bufio.NewReader(bytes.NewReader(file)))
	if r == nil {
		return nil, errors.New("no capture")
	}
	for {
		f, err := r.Next()
		if errors.Is(err, io.EOF) {
			return frames, nil
		} else if err != nil {
			return frames, err
		}
		f.Bytes = bytes.Clone(f.Bytes)
		frames = append(frames, f)
	}
}

func same(a, b Frame) bool {
	return a.Time.Equal(b.Time) && a.Link == b.Link && bytes.Equal(a.Bytes, b.Bytes)
}

func unhex(s string) []byte { b, _ := hex.DecodeString(strings.Join(strings.Fields(s), "")); return b }

func TestWhatWiresharkWritesIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "air.pcap")
	file, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	var want []Frame
	for i := range 5 {
		want = append(want, Frame{time.Unix(2e9, int64(i)*1001000), Ethernet, bytes.Repeat([]byte{byte(i)}, 14+i)})
		file.Write(want[i].Time, want[i].Bytes)
	}
	if err := file.Close(); err != nil {
		t.Fatal(err)
	}
	for _, format := range []string{"pcap", "nsecpcap", "pcapng"} {
		if out, err := exec.Command(testenv.Tool(t, "editcap"), "-F", format, "-a", "2:a comment", path, path+format).CombinedOutput(); err != nil {
			t.Fatalf("editcap: %v: %s", err, out)
		}
		whole, _ := os.ReadFile(path + format)
		if got, err := readAll(whole); err != nil || !slices.EqualFunc(got, want, same) {
			t.Errorf("%s: got %v and %v, want %v", format, got, err, want)
		}
		clean := 0 // cuts that fall between two parts of the file
		for size := range whole {
			got, err := readAll(whole[:size])
			if len(got) >= len(want) || !slices.EqualFunc(got, want[:len(got)], same) {
				t.Fatalf("%s, cut to %d bytes: got %v, want the first of %v", format, size, got, want)
			}
			if err == nil {
				clean++
			}
		}
		if clean < len(want) || clean > len(want)+1 {
			t.Errorf("%s: %d cuts gave no error, want only those between blocks", format, clean)
		}
	}
}

const (
	littleSection = "0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffffffffffff 1c000000"
	bigSection    = "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c"
	cooked        = "01000000 14000000 71000000 03000000 14000000" // an interface that keeps three bytes of a frame
)

// rare has two sections, of either byte order; a clock of 4 ticks a second that starts at 100; a block of
// no known kind; and each of the three kinds of packet.
const rare = bigSection + "00000001 00000028 007f0000 00000000 00090001 82000000 000e0008 0000000000000064 00000028" +
	"00000bad 0000000c 0000000c" +
	"00000006 00000024 00000000 00000000 00000009 00000001 00000001 aa000000 00000024" +
	"00000002 00000024 00000007 00000000 0000000a 00000002 00000002 bbbb0000 00000024" +
	littleSection + cooked + "03000000 14000000 09000000 cccccc00 14000000"

func TestTheRarerFormsAreRead(t *testing.T) {
	for file, want := range map[string][]Frame{
		rare: {{time.Unix(102, 25e7), 127, unhex("aa")}, {time.Unix(102, 5e8), 127, unhex("bbbb")}, {time.Time{}, 113, unhex("cccccc")}},
		"a1b2c3d4 00020004 0000000000000000 0000ffff 00000069" + "00000005 00000007 00000001 00000009 dd": {{time.Unix(5, 7000), 105, unhex("dd")}},
	} {
		if got, err := readAll(unhex(file)); err != nil || !slices.EqualFunc(got, want, same) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	}
}

func TestADamagedFileSaysHow(t *testing.T) {
	for file, want := range map[string]string{
		littleSection + "03000000 14000000 09000000 cccccc00 14000000":                                     "not described",
		littleSection + cooked + "03000000 10000000 09000000 10000000":                                     "do not fit",
		littleSection + cooked + "03000000 14000000 09000000 cccccc00 15000000":                            "do not fit",
		littleSection + "06000000 ffffff7f 00000000":                                                       "claims",
		littleSection + "01000000 1c000000 01000000 00000000 09000100 ff000000 1c000000":                   "too fine",
		littleSection + strings.Repeat(cooked, maxInterfaces+1):                                            "more interfaces",
		strings.Replace(littleSection, "4d3c", "4d4d", 1):                                                  "byte order",
		"d4c3b2a1 02000400 0000000000000000 ffff0000 01000000" + "0000000000000000 ffffffff ffffffff 0000": "claims",
	} {
		if _, err := readAll(unhex(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s: got %v, want an error with %q", file, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(unhex(rare))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _ := readAll(file)
		for _, frame := range frames {
			if _, err := frame.Time.UTC().MarshalText(); err != nil || !bytes.Contains(file, frame.Bytes) {
				t.Errorf("got %v (%v), want bytes of the file at a time that can be written", frame, err)
			}
		}
	})
}
