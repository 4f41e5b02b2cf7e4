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
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/kimononet/kimono/internal/test/testenv"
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
		want = append(want, Frame{time.Unix(2e9, int64(i)*1001000), layers.LinkTypeEthernet, bytes.Repeat([]byte{byte(i)}, 14+i), 0})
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
		rare: {{time.Unix(102, 25e7), 127, unhex("aa"), 0}, {time.Unix(102, 5e8), 127, unhex("bbbb"), 0}, {time.Time{}, 113, unhex("cccccc"), 0}},
		"a1b2c3d4 00020004 0000000000000000 0000ffff 00000069" + "00000005 00000007 00000001 00000009 dd": {{time.Unix(5, 7000), 105, unhex("dd"), 8}},
	} {
		if got, err := readAll(unhex(file)); err != nil || !slices.EqualFunc(got, want, same) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	}
}

const (
	pcapHeader = "d4c3b2a1 02000400 0000000000000000 ffffffff 01000000"
	simple     = "03000000 14000000 09000000 cccccc00 14000000"
	hostName   = "04000000 1c000000 01000800 0a000001 61626300 00000000 1c000000"
)

func TestADamagedFileSaysHow(t *testing.T) {
	filler := strings.Repeat("00", maxKept)
	for _, c := range []struct{ name, file, want string }{
		{"no interface", littleSection + simple, "Interface is needed"},
		{"an interface with a huge number", littleSection + cooked + "06000000 20000000 ffffffff" + filler[:32] + "20000000", "not present|out of range"},
		{"a frame longer than its block", littleSection + cooked + "06000000 20000000" + filler[:24] + "04000000 04000000 20000000", "EOF|negative"},
		{"too fine a clock", littleSection + "01000000 1c000000 01000000 00000000 09000100 ff000000 1c000000", "resolution"},
		{"no byte order", strings.Replace(littleSection, "4d3c", "4d4d", 1), "byte order"},
		{"a record with no frame", pcapHeader + "0000000000000000 10000000 10000000", "unexpected EOF"},
		{"a huge record", pcapHeader + "0000000000000000 ffffff7f ffffff7f" + filler, "snap length"},
		{"a huge frame", littleSection + cooked + "06000000 f0ffff7f" + filler[:24] + "0000007f 0000007f" + filler, "limit"},
		{"endless interfaces", littleSection + strings.Repeat(cooked, maxKept/20), "limit"},
		{"endless names between frames", littleSection + cooked + strings.Repeat(hostName+simple, maxKept/48+1), "limit"},
	} {
		if _, err := readAll(unhex(c.file)); err == nil || !regexp.MustCompile(c.want).MatchString(err.Error()) {
			t.Errorf("%s: got %v, want an error with %q", c.name, err, c.want)
		}
	}
}

func TestACaptureMayBeLongerThanTheLimit(t *testing.T) {
	const count = 2 * maxKept / 1024
	kilobyte := strings.Repeat("00", 1024)
	for start, frame := range map[string]string{
		pcapHeader:             "0000000000000000 00040000 00040000" + kilobyte,
		littleSection + cooked: "06000000 20040000 000000000000000000000000 00040000 00040000" + kilobyte + "20040000",
	} {
		if got, err := readAll(append(unhex(start), bytes.Repeat(unhex(frame), count)...)); err != nil || len(got) != count {
			t.Errorf("got %d frames and %v, want %d", len(got), err, count)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(unhex(rare))
	f.Add(unhex(littleSection + cooked + hostName + simple))
	f.Add(unhex(pcapHeader + "0000000000000000 01000000 01000000 dd"))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _ := readAll(file)
		for _, frame := range frames {
			if _, err := frame.Time.UTC().MarshalText(); err != nil || !bytes.Contains(file, frame.Bytes) {
				t.Errorf("got %v (%v), want bytes of the file at a time that can be written", frame, err)
			}
		}
	})
}
