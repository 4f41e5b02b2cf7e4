package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"math"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/seal"
)

// These frames were packed by a separate program from the tables in docs/reference/wire.md.
// They are the released format, and must never change.
const (
	bareDataHex = "bec00100020000000001000040210000000000004047a0000000000040200000f0000000417000003fc0000002000000" +
		"00090000c066700000000000c040e0000000000000000000efffffff020000000002000001000202e5c7feab6869"
	tourDataHex = "bec00100020000000001000040210000000000004047a0000000000040200000f0000000417000003fc0000002000000" +
		"00090000c066700000000000c040e0000000000000000000efffffff0200000000020000020002026b48f9483ff00000" +
		"00000000bff000000000000000000000000000074000000000000000c000000000000000000000000000000740080000" +
		"00000000c00800000000000000000000000000074010000000000000c010000000000000000000000000000768694508" +
		"13e500500fa001020304010200190208404000003f0000000000c4508c82"
	bareBeaconHex = "bec00101020000000001000040210000000000004047a0000000000040200000f0000000417000003fc0000001000000" +
		"020000000002000040208000000000004047c000000000003f800000effffffd4080000040400000c60d2b1d"
	beaconTrailerHex = "410603e8010843d24000bf8000000204019005015b7bd9ce"
	ackHex           = "bec00102020000000001000040210000000000004047a0000000000040200000f0000000417000003fc0000002000000" +
		"000200000200000000000007deadbeefd63e6728"
)

type frame interface {
	Parse([]byte) error
	Append([]byte) []byte
}

func source() Node {
	return Node{0x020000000001, geo.Fix{
		Position: geo.Position{Lat: 47.25, Lon: 8.5}, Velocity: geo.Velocity{Speed: 15, Bearing: 1.5}, Accuracy: 2.5,
	}, 0xf0000000}
}

func bareData() *Data {
	return &Data{
		Source: source(), Destination: 0x020000000009, Target: Location{-33.75, -179.5, 0, 0xefffffff},
		Forwarder: 0x020000000002, Mode: proto.Greedy, Class: proto.Communication, Payload: []byte("hi"),
		HopLimit: InitialHopLimit,
	}
}

func tourData() *Data {
	d := bareData()
	d.Mode, d.Tour = proto.Perimeter, Tour{Location{-1, 1, 0, 7}, Location{-2, 2, 0, 7}, Location{-3, 3, 0, 7}, Location{-4, 4, 0, 7}}
	d.HasTrailer, d.Flags, d.Service, d.HopLimit = true, AckWanted|Stranded, proto.IP, 997
	d.Port, d.SourcePort, d.Sequence = 80, 4000, 0x01020304
	d.Waited, d.Course = 250*time.Millisecond, geo.Velocity{Speed: 3, Bearing: 0.5}
	return d
}

func bareBeacon() *Beacon {
	fix := geo.Fix{Position: geo.Position{Lat: 47.5, Lon: 8.25}, Velocity: geo.Velocity{Speed: 4, Bearing: 3}, Accuracy: 1}
	return &Beacon{Source: source(), Reports: []Report{{Node: Node{0x020000000002, fix, 0xeffffffd}}}}
}

func fullBeacon() *Beacon {
	b := bareBeacon()
	b.HasTrailer, b.Asking, b.Interval = true, true, 10*time.Second
	b.Source.Alt, b.Source.Climb, b.Source.HasAlt = 420.5, -1, true
	r := &b.Reports[0]
	r.Alt, r.HasAlt, r.Interval, r.Beaconed = 400, true, 5*time.Second, true
	return b
}

func anAck() *Ack { return &Ack{Source: source(), To: 0x020000000002, Tokens: []Token{7, 0xdeadbeef}} }

var released = map[string]struct {
	value frame
	hex   string
}{
	"the specification's data":   {bareData(), bareDataHex},
	"data on tour":               {tourData(), tourDataHex},
	"the specification's beacon": {bareBeacon(), bareBeaconHex},
	"beacon":                     {fullBeacon(), bareBeaconHex + beaconTrailerHex},
	"acknowledgement":            {anAck(), ackHex},
}

func unhex(t testing.TB, s string) []byte {
	b, err := hex.DecodeString(s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func blank(f frame) frame { return reflect.New(reflect.TypeOf(f).Elem()).Interface().(frame) }

func TestFramesHaveTheReleasedLayout(t *testing.T) {
	for name, c := range released {
		if got := hex.EncodeToString(c.value.Append(nil)); got != c.hex {
			t.Errorf("%s: wrote\n%s, want\n%s", name, got, c.hex)
		}
		for _, padding := range []int{0, 1, 18} {
			got := blank(c.value)
			if err := got.Parse(append(unhex(t, c.hex), make([]byte, padding)...)); err != nil || !reflect.DeepEqual(got, c.value) {
				t.Errorf("%s with %d bytes of padding: read %+v, %v; want %+v", name, padding, got, err, c.value)
			}
		}
	}
}

// The prototype's CRC covers more than its specification says, but the fields are the same.
func TestTheDataHeaderIsTheJavaPrototypes(t *testing.T) {
	text, err := os.ReadFile(testenv.Sample(t, "java-prototype.txt"))
	if err != nil {
		t.Fatal(err)
	}
	captured := unhex(t, strings.Split(string(text), "\n")[2])
	var d Data
	if err := d.Parse(append(appendChecksum(slices.Clone(captured[:hdrHdrChk]), 0), 1, 2)); err != nil {
		t.Fatal(err)
	}
	if d.Source.ID != 0x3f3999c9599f || d.Forwarder != 0x16018f940351 || d.Class != proto.Regular || math.Abs(d.Source.Lon-0.00385) > 1e-5 {
		t.Errorf("got %+v, want a regular packet from 3f:39:99:c9:59:9f at 0.00385° east", d)
	}
	if got := d.Append(nil)[:hdrHdrChk]; !bytes.Equal(got, captured[:hdrHdrChk]) {
		t.Errorf("wrote %x, want %x", got, captured[:hdrHdrChk])
	}
}

func TestEveryFlippedBitIsCaught(t *testing.T) {
	for _, f := range []frame{tourData(), fullBeacon(), anAck()} {
		b := f.Append(nil)
		for bit := range 8 * len(b) {
			b[bit/8] ^= 1 << (bit % 8)
			if blank(f).Parse(b) == nil {
				t.Errorf("%T: bit %d of byte %d can flip unnoticed", f, bit%8, bit/8)
			}
			b[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestACutFrameIsShortUnlessItEndsWhereTheSpecificationDoes(t *testing.T) {
	for f, specEnd := range map[frame]int{tourData(): 92 + 96 + 2, fullBeacon(): 52 + 40, anAck(): -1} {
		b := f.Append(nil)
		for size := range b {
			var want error = proto.Short
			if size == specEnd {
				want = nil
			}
			if got := blank(f).Parse(b[:size]); !errors.Is(got, want) {
				t.Errorf("%T cut to %d bytes: got %v, want %v", f, size, got, want)
			}
		}
	}
}

func TestWhatCannotBeTrueIsRefusedThoughItsCRCIsRight(t *testing.T) {
	data := func(change func(*Data)) frame { d := tourData(); change(d); return d }
	beacon := func(change func(*Beacon)) frame { b := fullBeacon(); change(b); return b }
	nan, inf := math.NaN(), math.Inf(1)
	for want, frames := range map[proto.Reason][]frame{
		proto.BadPosition: {
			data(func(d *Data) { d.Source.Lat = nan }),
			data(func(d *Data) { d.Source.Speed = -1 }),
			data(func(d *Data) { d.Source.Bearing = inf }),
			data(func(d *Data) { d.Source.Accuracy = nan }),
			data(func(d *Data) { d.Target.Lon = 180.1 }),
			data(func(d *Data) { d.Tour.FirstTo.Lat = -91 }),
			data(func(d *Data) { d.Course.Speed = 1e9 }),
			beacon(func(b *Beacon) { b.Source.Alt = nan }),
			beacon(func(b *Beacon) { b.Source.Climb = inf }),
			beacon(func(b *Beacon) { b.Reports[0].Lon = inf }),
			beacon(func(b *Beacon) { b.Reports[0].Alt = -30000 }),
			&Ack{Source: Node{ID: 1, Fix: geo.Fix{Accuracy: -1}}, To: 2},
		},
		proto.BadField: {
			data(func(d *Data) { d.Class = proto.Control }),
			data(func(d *Data) { d.Mode = 0 }),
			data(func(d *Data) { d.Source.ID = proto.Broadcast }),
			data(func(d *Data) { d.Destination = 0 }),
			data(func(d *Data) { d.Forwarder = proto.Broadcast }),
			data(func(d *Data) { d.Destination, d.HasTrailer = proto.Broadcast, false }),
			data(func(d *Data) { d.Unknown = []byte{9, 200} }),
			data(func(d *Data) { d.Unknown = []byte{optionWaited, 0} }),
			beacon(func(b *Beacon) { b.Reports[0].ID = 0 }),
			&Ack{Source: source(), To: proto.Broadcast},
		},
		proto.Oversized: {
			data(func(d *Data) { d.Payload = make([]byte, maxDataLen+1) }),
			data(func(d *Data) { d.Payload = make([]byte, 1400) }),
			beacon(func(b *Beacon) { b.Reports, b.HasTrailer = slices.Repeat(b.Reports, 36), false }),
		},
	} {
		for i, f := range frames {
			if got := blank(f).Parse(f.Append(nil)); !errors.Is(got, want) {
				t.Errorf("case %d of %v: got %v", i, want, got)
			}
		}
	}
}

func TestTheLargestFramesFitTheLink(t *testing.T) {
	d := tourData()
	d.Payload, d.Waited, d.Course = make([]byte, proto.MaxPayload), 0, geo.Velocity{}
	if got := len(d.Append(nil)); got != 1484 {
		t.Errorf("a full packet on tour: got %d bytes, want 1484", got)
	}
	d = tourData()
	d.Payload, d.Unknown = make([]byte, maxDataLen), []byte{9, 8, 1, 2, 3, 4, 5, 6, 7, 8}
	if err := new(Data).Parse(d.Append(nil)); err != nil {
		t.Errorf("the specification's largest packet, with every option: %v", err)
	}
	b := fullBeacon()
	b.Reports = slices.Repeat(b.Reports, MaxReports)
	if got := len(b.Append(nil)); got+seal.Overhead > proto.MaxFrame {
		t.Errorf("a full beacon: got %d bytes, want room to seal it", got)
	}
	b.Reports, b.HasTrailer = slices.Repeat(b.Reports[:1], 35), false
	if err := new(Beacon).Parse(b.Append(nil)); err != nil {
		t.Errorf("the specification's largest beacon: %v", err)
	}
}

func TestALaterReleasesFlagsAndOptionsPassThroughARelay(t *testing.T) {
	d := tourData()
	d.Flags, d.Unknown = d.Flags|1<<5, []byte{7, 3, 1, 2, 3, 200, 0}
	sent := d.Append(nil)
	var relay Data
	if err := relay.Parse(append(slices.Clone(sent), "a link's own suffix"...)); err != nil {
		t.Fatal(err)
	}
	if got := relay.Append(nil); !bytes.Equal(got, sent) {
		t.Errorf("got %x, want %x", got, sent)
	}
}

func TestATokenTellsOneHopOfOnePacketFromAnother(t *testing.T) {
	seen := map[Token]bool{}
	for _, change := range []func(*Data){
		func(*Data) {}, func(d *Data) { d.Sequence++ }, func(d *Data) { d.HopLimit-- },
		func(d *Data) { d.Source.ID++ }, func(d *Data) { d.Mode = proto.Greedy },
	} {
		d := tourData()
		change(d)
		seen[TokenOf(append(d.Append(nil), 0xff))] = true
	}
	if len(seen) != 5 {
		t.Errorf("got %d tokens for 5 frames", len(seen))
	}
}

func TestANoticeKeepsItsLayout(t *testing.T) {
	want := Notice{Announce, 0x020000000007, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("::/0")}}
	b := want.Append(nil)
	if got, want := hex.EncodeToString(b), "0402020000000007"+"0418c0000200"+"1000"+strings.Repeat("00", 16); got != want {
		t.Errorf("wrote %s, want %s", got, want)
	}
	var got Notice
	if err := got.Parse(b); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, %v; want %+v", got, err, want)
	}
	for size := range b {
		if err := got.Parse(b[:size]); !errors.Is(err, proto.Short) {
			t.Errorf("cut to %d bytes: got %v, want %v", size, err, proto.Short)
		}
	}
}

func TestParsingCheckingAndRewritingAllocateNothing(t *testing.T) {
	buffer := make([]byte, 0, proto.MaxFrame)
	for name, c := range released {
		good, f := unhex(t, c.hex), blank(c.value)
		corrupt := slices.Clone(good)
		corrupt[20]++
		allocations := testing.AllocsPerRun(100, func() {
			if f.Parse(corrupt) == nil || f.Parse(good) != nil {
				t.Fatalf("%s: the CRC was misjudged", name)
			}
			if d, ok := f.(*Data); ok {
				d.Forwarder, d.HopLimit, d.Mode = 3, d.HopLimit-1, proto.Greedy+proto.Perimeter-d.Mode
			}
			f.Append(buffer)
		})
		if allocations != 0 {
			t.Errorf("%s: got %v allocations, want 0", name, allocations)
		}
	}
}

// mend gives a frame the CRCs that its contents call for, so that the fuzzer gets past them.
func mend(b []byte) {
	put := func(from, to int) {
		if from+crcSize <= to && to <= len(b) {
			be.PutUint32(b[to-crcSize:], checksum(b[from:to]))
		}
	}
	trailer := func(covered, at int) {
		if at+1 < len(b) {
			put(covered, at+int(b[at+1])*wordSize)
		}
	}
	switch t, _ := TypeOf(b); {
	case t == TypeData && len(b) >= dataHeaderSize:
		at := dataHeaderSize + int(be.Uint16(b[hdrDataLen:]))
		if proto.Mode(b[hdrFwdMode]) == proto.Perimeter {
			at += extendedSize
		}
		put(0, dataHeaderSize)
		trailer(dataHeaderSize, at)
	case t == TypeBeacon && len(b) > hdrNeighborCount:
		end := beaconHeaderSize + int(b[hdrNeighborCount])*nodeSize + crcSize
		put(0, end)
		trailer(end, end)
	case t == TypeAck && len(b) > ackCount:
		put(0, ackHeaderSize+int(b[ackCount])*tokenSize+crcSize)
	}
}

// FuzzParse holds that whatever parses can be written, that this parses too, and that it then stays the same.
func FuzzParse(f *testing.F) {
	for _, c := range released {
		f.Add(unhex(f, c.hex))
	}
	f.Add((&Notice{Query, 0, []netip.Prefix{netip.MustParsePrefix("10.0.0.1/32")}}).Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		b = slices.Clone(b)
		mend(b)
		for _, first := range []frame{new(Data), new(Beacon), new(Ack), new(Notice)} {
			if err := first.Parse(b); err != nil {
				if !errors.As(err, new(proto.Reason)) {
					t.Fatalf("%T: got the error %v, want a drop reason", first, err)
				}
				continue
			}
			if beacon, ok := first.(*Beacon); ok && len(beacon.Reports) > MaxReports {
				continue
			}
			written, second := first.Append(nil), blank(first)
			if err := second.Parse(written); err != nil || !bytes.Equal(second.Append(nil), written) {
				t.Fatalf("%T: wrote %x, which reads as %+v, %v", first, written, second, err)
			}
		}
	})
}

func BenchmarkDataHeader(b *testing.B) {
	frame := bareData().Append(nil)
	b.Run("bare CRC", func(b *testing.B) {
		for b.Loop() {
			crc32.ChecksumIEEE(frame[:dataHeaderSize])
		}
	})
	b.Run("parse and CRC", func(b *testing.B) {
		var d Data
		for b.Loop() {
			if err := d.Parse(frame); err != nil {
				b.Fatal(err)
			}
		}
	})
}
