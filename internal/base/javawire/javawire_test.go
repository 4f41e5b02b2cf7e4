package javawire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/wire"
)

func TestThePrototypesOwnFramesTranslateBothWays(t *testing.T) {
	text, err := os.ReadFile(testenv.Sample(t, "java-prototype.txt"))
	if err != nil {
		t.Fatal(err)
	}
	var ours [2][]byte
	for i, line := range strings.Split(string(text), "\n")[2:4] {
		captured, _ := hex.DecodeString(line)
		if ours[i], err = FromJava(nil, captured); err != nil {
			t.Fatal(err)
		}
		if back, err := ToJava(nil, ours[i]); err != nil || !bytes.Equal(back, captured) {
			t.Errorf("got %x, %v; want %x", back, err, captured)
		}
		captured[100]++
		if _, err := FromJava(nil, captured); !errors.Is(err, proto.BadCRC) {
			t.Errorf("with a byte changed: got %v, want %v", err, proto.BadCRC)
		}
	}
	var d wire.Data
	if err := d.Parse(ours[0]); err != nil || !bytes.Equal(d.Payload, []byte{1, 2}) {
		t.Errorf("got the payload %x, %v; want 0102", d.Payload, err)
	}
	var b wire.Beacon
	if err := b.Parse(ours[1]); err != nil || len(b.Reports) != 2 || b.Reports[1].ID != 0xe51b5c015018 {
		t.Errorf("got %+v, %v; want two reports, the second of e5:1b:5c:01:50:18", b, err)
	}
}

func data(mode proto.Mode) []byte {
	return (&wire.Data{
		Source: wire.Node{ID: 1}, Destination: 2, Forwarder: 3, Mode: mode, Class: proto.Regular,
		Tour: wire.Tour{Entered: wire.Location{Lat: 5}}, Payload: []byte("hi"), HasTrailer: true, Port: 7,
	}).Append(nil)
}

func TestADataTrailerSurvives(t *testing.T) {
	for _, mode := range []proto.Mode{proto.Greedy, proto.Perimeter} {
		java, _ := ToJava(nil, data(mode))
		if got, err := FromJava(nil, java); err != nil || !bytes.Equal(got, data(mode)) || string(java[188:190]) != "hi" {
			t.Errorf("%v: got %x, %v by way of %x; want %x", mode, got, err, java, data(mode))
		}
	}
}

func FuzzTranslate(f *testing.F) {
	f.Add(data(proto.Greedy))
	f.Add((&wire.Beacon{Source: wire.Node{ID: 1}, Reports: make([]wire.Report, 2)}).Append(nil))
	f.Fuzz(func(t *testing.T, frame []byte) {
		_, _ = FromJava(nil, frame)
		java, err := ToJava(nil, frame)
		if err != nil || len(java) > proto.MaxFrame {
			return
		}
		if _, err := FromJava(nil, java); err != nil {
			t.Errorf("%x became %x, which does not come back: %v", frame, java, err)
		}
	})
}
