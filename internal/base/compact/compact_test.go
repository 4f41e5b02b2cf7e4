package compact

import (
	"bytes"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

func packet() wire.Data {
	return wire.Data{
		Source:      wire.Node{ID: 0x020000000001, Time: 1_800_000_000, Fix: geo.Fix{Position: geo.Position{Lat: 47.4, Lon: -8.5}, Accuracy: 2, Velocity: geo.Velocity{Speed: 15, Bearing: math.Pi}}},
		Destination: 0x020000000002, Forwarder: 3, Mode: proto.Greedy, Class: proto.Regular,
		Target:     wire.Location{Lat: -90, Lon: 180, Accuracy: wire.Anywhere, Time: 1_799_999_997},
		HasTrailer: true, Flags: wire.AckWanted, Service: proto.IP, HopLimit: 999, Sequence: 0xdeadbeef, Payload: []byte("hi"),
	}
}

func TestAPacketHasTheBytesOfTheReference(t *testing.T) {
	d := packet()
	want := "\x41\x00\x12\x34\x13\xe7\xde\xad\xbe\xef" + "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02" +
		"\x1c\x40\xaa\x80\xfa\xef\x00\xc0\x40\x00" + "\x6b\x49\xd2\x00\x41\x70\x80\x00" +
		"\xca\x5b\x17\x00\x6b\x49\xd2\x00\x4c\x19\x00\x03" + "hi"
	frame := AppendData(nil, &d, 0x1234)
	if string(frame) != want {
		t.Fatalf("got  % x\nwant % x", frame, want)
	}
	var got wire.Data
	if err := ParseData(&got, frame, 3); err != nil || !reflect.DeepEqual(got, d) || TokenOf(frame) != 0x1234 {
		t.Errorf("got %+v and %v, want %+v", got, err, d)
	}
}

func TestRoundingStaysSmallAndDoesNotGrowAlongAPath(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		d := packet()
		d.Source.Lat, d.Source.Lon, d.Source.Accuracy = 180*rng.Float64()-90, 360*rng.Float64()-180, 200*rng.Float64()
		d.Course = geo.Velocity{Speed: 1 + 7999*rng.Float64(), Bearing: 14*rng.Float64() - 7}
		d.Class, d.Port, d.Target.Time = proto.Communication, uint16(rng.Uint32()), d.Source.Time+5
		var got wire.Data
		frame := AppendData(nil, &d, 0)
		if err := ParseData(&got, frame, 3); err != nil || !Fits(&d) {
			t.Fatalf("%+v: %v", d, err)
		}
		if geo.Distance(got.Source.Position, d.Source.Position) > 0.01 || got.Source.Accuracy < float64(float32(d.Source.Accuracy)) ||
			math.Abs(got.Course.Speed/d.Course.Speed-1) > 0.004 || math.Abs(math.Remainder(got.Course.Bearing-d.Course.Bearing, 2*math.Pi)) > 1e-4 ||
			got.Class != d.Class || got.Port != d.Port || got.Target != d.Target || !bytes.Equal(AppendData(nil, &got, 0), frame) {
			t.Fatalf("got %+v, want %+v", got, d)
		}
	}
}

func TestWhatTheCompactFormCannotHoldDoesNotFit(t *testing.T) {
	for name, change := range map[string]func(*wire.Data){
		"perimeter mode": func(d *wire.Data) { d.Mode = proto.Perimeter },
		"a flood":        func(d *wire.Data) { d.Destination = proto.Broadcast },
		"a wait":         func(d *wire.Data) { d.Waited = time.Second },
		"an option":      func(d *wire.Data) { d.Unknown = []byte{9, 0} },
		"an old target":  func(d *wire.Data) { d.Target.Time -= 40_000 },
	} {
		d := packet()
		if change(&d); Fits(&d) {
			t.Errorf("%s fits", name)
		}
	}
}

func TestAnAckTakesAByteForEachNumberedFrame(t *testing.T) {
	want := wire.Ack{Held: 3 * time.Millisecond, Backlog: 255 * time.Millisecond, Tokens: []wire.Token{1, 2, 60, 58}}
	long := want
	long.Backlog = time.Hour
	frame := AppendAck(nil, &long)
	if string(frame) != "\x01\x03\xff\x04\x02\x02\x74\x03" {
		t.Errorf("got % x", frame)
	}
	want.Tokens = append(want.Tokens, math.MaxUint32, 1<<31, 0)
	var got wire.Ack
	if rest, err := ParseAck(&got, append(AppendAck(nil, &want), "rest"...)); err != nil || string(rest) != "rest" || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %q and %v, want %+v", got, rest, err, want)
	}
}

func FuzzAFrameThatIsAcceptedCanBeRelayedInEitherForm(f *testing.F) {
	d := packet()
	d.Port, d.Course.Speed = 1, 1
	whole := AppendData(AppendAck(nil, &wire.Ack{Tokens: []wire.Token{7, 1 << 20}}), &d, 1)
	for i := range whole {
		f.Add(whole[:i+1])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if IsAck(frame) {
			frame, _ = ParseAck(new(wire.Ack), frame)
		}
		var d, again wire.Data
		if !IsData(frame) || ParseData(&d, frame, 3) != nil {
			return
		}
		for _, relayed := range [][]byte{d.Append(nil), AppendData(nil, &d, 0)} {
			if err := ParseData(&again, relayed, 3); err != nil || !bytes.Equal(again.Payload, d.Payload) {
				t.Errorf("%+v: got %v", d, err)
			}
		}
	})
}
