package routed

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/kimononet/kimono/proto"
)

func sampleFrame(t testing.TB, p proto.Packet) []byte {
	d, err := NewData(p, 1, 7)
	if err != nil {
		t.Fatal(err)
	}
	s := Sender{Self: proto.Hop{ID: 2}}
	f, err := s.Frame(3, d)
	if err != nil {
		t.Fatal(err)
	}
	return f.Bytes
}

func TestAPacketCrossesALinkThatPadsIt(t *testing.T) {
	for _, size := range []int{0, 1, proto.MaxPayload} {
		want := proto.Packet{
			Source: 1, Handle: proto.Handle{Source: 1, Number: 7}, To: proto.Address{ID: 4}, Class: proto.Communication, Service: proto.Reliable,
			Port: 5, SourcePort: 6, Hops: 1, Payload: bytes.Repeat([]byte{9}, size),
		}
		frame := sampleFrame(t, want)
		f, err := Accept(append(frame, 0, 0, 0), 3)
		if err != nil || f.From != 2 || len(frame) < minFrame {
			t.Fatalf("got %+v and %v from %d bytes", f, err, len(frame))
		}
		if d, err := ParseData(f.Body); err != nil || !reflect.DeepEqual(d.Packet(), want) {
			t.Errorf("got %+v and %v, want %+v", d.Packet(), err, want)
		}
	}
}

func TestADamagedOrForeignFrameIsRefused(t *testing.T) {
	frame := sampleFrame(t, proto.Packet{To: proto.Address{ID: 4}, Payload: []byte("long enough to need no padding")})
	for i := range frame {
		damaged := bytes.Clone(frame)
		damaged[i] ^= 0x04
		if _, err := Parse(damaged); err == nil {
			t.Errorf("a change to byte %d passed", i)
		}
		if _, err := Parse(frame[:i]); !errors.Is(err, proto.Short) {
			t.Errorf("%d bytes: got %v, want short", i, err)
		}
	}
	for self, want := range map[proto.ID]error{2: proto.OwnFrame, 4: proto.NotForUs} {
		if _, err := Accept(frame, self); !errors.Is(err, want) {
			t.Errorf("node %v: got %v, want %v", self, err, want)
		}
	}
}

func FuzzFrame(f *testing.F) {
	frame := sampleFrame(f, proto.Packet{To: proto.Address{ID: 4}, Payload: []byte("payload")})
	f.Add(frame)
	f.Add(frame[HeaderSize:])
	f.Fuzz(func(t *testing.T, b []byte) {
		if d, err := ParseData(b); err == nil && !bytes.Equal(d.Append(nil), b) {
			t.Errorf("%x is written again as %x", b, d.Append(nil))
		}
		if f, err := Parse(b); err == nil {
			again := End(append(Begin(nil, f.Type, f.To, f.From), f.Body...))
			if !bytes.HasPrefix(b, again[:HeaderSize+len(f.Body)+crcSize]) {
				t.Errorf("%x is written again as %x", b, again)
			}
		}
	})
}
