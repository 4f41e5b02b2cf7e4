package decode

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/kimononet/kimono/internal/base/javawire"
	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

const (
	etherHeader = "020000000002" + "020000000001" + "88b5"
	echo        = "4500001c000000004001664" + "60a4d00010a4d0001" + "0800f7ff00000000"
)

var source = wire.Node{ID: 0x020000000001, Fix: geo.Fix{Position: geo.Position{Lat: 47.25, Lon: -8.5}, Velocity: geo.Velocity{Speed: 15}}}

func unhex(s string) []byte { b, _ := hex.DecodeString(s); return b }

func dataFrame(mode proto.Mode) []byte {
	return (&wire.Data{
		Source: source, Destination: 9, Target: wire.Location{Lat: 1, Lon: 2}, Forwarder: 2, Mode: mode, Class: proto.Regular,
		Tour: wire.Tour{FirstTo: wire.Location{Lat: 3}}, Payload: unhex(echo),
		HasTrailer: true, Service: proto.IP, HopLimit: 997, Sequence: 5, Waited: time.Second,
	}).Append(nil)
}

func beaconFrame() []byte {
	report := wire.Report{Node: wire.Node{ID: 7, Fix: geo.Fix{Position: geo.Position{Lat: -33.5}}}}
	return (&wire.Beacon{Source: source, Reports: []wire.Report{report}, HasTrailer: true, Interval: 2500 * time.Millisecond}).Append(nil)
}

func aodvRequest(t testing.TB) []byte {
	router, err := protocols.New("aodv", proto.Config{ID: source.ID, Rand: rand.New(rand.NewPCG(1, 1))})
	if err != nil {
		t.Fatal(err)
	}
	var out proto.Output
	router.Send(proto.Time(time.Minute), proto.Packet{To: proto.Address{ID: 9}}, &out)
	for len(out.Frames) == 0 {
		router.Tick(max(router.Deadline(), proto.Time(time.Minute)), &out)
	}
	return out.Frames[0].Bytes
}

func inUDP(frame []byte) []byte {
	header := fmt.Sprintf("ffffffffffff0200000000010800"+"4500%04x0000000040110000"+"0a4e0001ffffffff"+"1389138a%04x0000", 28+len(frame), 8+len(frame))
	return append(unhex(header), frame...)
}

// air is a capture of one frame of each kind, and one of another protocol.
func air(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "air.pcap")
	file, err := capture.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	ack := (&wire.Ack{Source: source, To: 2, Tokens: []wire.Token{1, 2}}).Append(nil)
	for _, frame := range [][]byte{dataFrame(proto.Perimeter), beaconFrame(), ack, aodvRequest(t), dataFrame(proto.Greedy)[:100]} {
		file.Write(time.Unix(1e9, 0), append(unhex(etherHeader), frame...))
	}
	javaData, _ := javawire.ToJava(nil, dataFrame(proto.Greedy))
	javaBeacon, _ := javawire.ToJava(nil, beaconFrame())
	for _, frame := range [][]byte{append(dataFrame(proto.Greedy), "to....from..KMNO"...), javaData, javaBeacon, []byte("not ours")} {
		file.Write(time.Unix(1e9, 0), inUDP(frame))
	}
	if err := file.Close(); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(input []byte) (summaries []string, text string, others int, err error) {
	var printed strings.Builder
	others, err = Read(bytes.NewReader(input), func(r Record) error {
		summaries = append(summaries, strings.Join(strings.Fields(fmt.Sprintln(r.Number, r.Type, r.Dialect, r.Error)), " "))
		if _, err := json.Marshal(r); err != nil {
			return err
		}
		return r.Print(&printed)
	})
	return summaries, printed.String(), others, err
}

func readFile(t *testing.T, path string) []byte {
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestACaptureIsExplainedInEitherFormat(t *testing.T) {
	pcap := air(t)
	if out, err := exec.Command(testenv.Tool(t, "editcap"), "-F", "pcapng", pcap, pcap+"ng").CombinedOutput(); err != nil {
		t.Fatalf("editcap: %v: %s", err, out)
	}
	for _, path := range []string{pcap, pcap + "ng"} {
		got, text, others, err := read(readFile(t, path))
		want := []string{"1 data", "2 beacon", "3 ack", "4 aodv", "5 data short", "6 data", "7 data java", "8 beacon java"}
		if err != nil || others != 1 || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %d others, %v; want %q and one other", path, got, others, err, want)
		}
		for _, line := range []string{
			"1  01:46:40.000000  02:00:00:00:00:01 > 02:00:00:00:00:02  data, 236 bytes",
			"source       02:00:00:00:00:01 at 47.2500000,-8.5000000, 15.0 m/s toward 0°",
			"mode         perimeter", "hop_limit    997", "report       00:00:00:00:00:07 at -33.5000000,0.0000000",
		} {
			if !strings.Contains(text, line) {
				t.Errorf("%s: got\n%s\nwant %q", path, text, line)
			}
		}
		whole := readFile(t, path)
		if got, _, _, err := read(whole[:len(whole)-70]); len(got) < 7 || err == nil {
			t.Errorf("%s, cut short: got %q, %v; want the whole frames and then an error", path, got, err)
		}
	}
}

func TestHexIsReadHoweverItIsWritten(t *testing.T) {
	plain := hex.EncodeToString(beaconFrame())
	for _, text := range []string{
		plain, "\ufeff" + strings.ToUpper(plain) + " # a beacon\r\n\r\n", etherHeader + plain, "0x" + plain,
		fmt.Sprintf("% x\n", beaconFrame()), strings.ReplaceAll(fmt.Sprintf("% x", beaconFrame()), " ", ":"),
	} {
		if got, _, _, err := read([]byte(text)); err != nil || !slices.Equal(got, []string{"1 beacon"}) {
			t.Errorf("%q: got %q, %v; want one beacon", text, got, err)
		}
	}
	if _, _, _, err := read([]byte(plain + "\n\nbec0x")); err == nil || !strings.Contains(err.Error(), "line 3") {
		t.Errorf("got %v, want an error that names line 3", err)
	}
}

func TestAFleetsFramesAreNamed(t *testing.T) {
	const rest = "0a0b0c0d00000002%080d\n"
	got, text, _, err := read(fmt.Appendf(nil, "bec00108"+rest+"bec00107"+rest, 0, 0))
	if want := []string{"1 key summary", "2 key piece short"}; err != nil || !slices.Equal(got, want) || !strings.Contains(text, "0a0b0c0d") {
		t.Errorf("got %q, %v and\n%s\nwant %q, and the fleet's ID", got, err, text, want)
	}
}

func TestThePrototypesCapturesAreRead(t *testing.T) {
	got, _, _, err := read(readFile(t, testenv.Sample(t, "java-prototype.txt")))
	if want := []string{"3 data java", "4 beacon java"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestWiresharksDissectorReadsTheSameFrames(t *testing.T) {
	words := []string{testenv.Tool(t, "tshark"), "-n", "-X", "lua_script:" + filepath.Join(testenv.Checkout(t), "deploy", "kimono.lua"), "-r", air(t), "-Y", "kimono", "-T", "fields"}
	for field := range strings.FieldsSeq("type src.lat mode hop_limit tour.lat report.lat interval token") {
		words = append(words, "-e", "kimono."+field)
	}
	cmd := exec.Command(words[0], append(words[1:], "-e", "icmp.type", "-e", "aodv.type", "-e", "kimono.malformed", "-e", "_ws.lua.error")...)
	var errs strings.Builder
	cmd.Stderr = &errs
	out, err := cmd.Output()
	var got []string
	for line := range strings.Lines(string(out)) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	want := []string{
		"0 47.25 2 997 0,0,0,3 8", "1 47.25 -33.5 2.5", "2 47.25 0x00000001,0x00000002", "17 1",
		"0 47.25 1 1", "0 47.25 1 997 8", "0 47.25 1 997 8", "1 47.25 -33.5",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v, %s; want %q", got, err, &errs, want)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(hex.EncodeToString(inUDP(dataFrame(proto.Perimeter)))))
	f.Add(append(unhex("d4c3b2a102000400"+"0000000000000000"+"ffff000001000000"+"0000000000000000"+"7a0000007a000000"+etherHeader), beaconFrame()...))
	f.Add(unhex("0a0d0d0a1c0000004d3c2b1a01000000ffffffffffffffff1c000000" + "010000001400000001000000ffff000014000000"))
	f.Fuzz(func(t *testing.T, input []byte) {
		if _, text, _, _ := read(input); strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\n' }) {
			t.Errorf("got a control character in %q", text)
		}
	})
}

func TestAFrameThatTheCaptureCutIsNotMalformed(t *testing.T) {
	frame, kept := append(unhex(etherHeader), beaconFrame()...), 60
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	if err := errors.Join(w.WriteFileHeader(uint32(kept), layers.LinkTypeEthernet),
		w.WritePacket(gopacket.CaptureInfo{CaptureLength: kept, Length: len(frame)}, frame[:kept])); err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	_, err := Read(&file, func(r Record) error { return r.Print(&got) })
	if want := fmt.Sprintf("snap length, which left out %d more", len(frame)-kept); err != nil || !strings.Contains(got.String(), want) || strings.Contains(got.String(), "malformed") {
		t.Errorf("got %q and %v, want %s", &got, err, want)
	}
}
