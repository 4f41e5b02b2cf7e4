package position

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

func heartbeat(system byte) []byte {
	const quadrotor, ardupilot = 2, 3
	return frame{true, 0, system, 1, mavlink.Heartbeat, []byte{4: quadrotor, 5: ardupilot, 8: 3}}.appendTo(nil)
}

// located is a vehicle 100 m up that flies east and climbs, in cm/s, with its nose to the north.
func located(system byte, lat, lon float64, east, up int16) frame {
	fields := struct {
		Uptime, Lat, Lon, Alt, Height int32
		North, East, Down, Heading    int16
	}{1000, int32(math.Round(lat * 1e7)), int32(math.Round(lon * 1e7)), 100e3, 0, 0, east, -up, 0}
	return frame{true, 0, system, 1, mavlink.GlobalPositionInt, must(binary.Append(nil, binary.LittleEndian, fields))}
}

func hovering(system byte) []byte { return located(system, 47, 8, 0, 0).appendTo(nil) }

const hovers = "north 0 alt 100 speed 0 course 0 climb 0"

const magicV2, flagSigned = 0xfd, 1

// reframed is a position in MAVLink 2 with nothing stripped, and with those incompatibility flags.
func reframed(f frame, flags byte) []byte {
	p := append([]byte{magicV2, byte(len(f.payload)), flags, 0, 0, f.system, f.component, byte(f.message), 0, 0}, f.payload...)
	const crcExtra = 104 // GLOBAL_POSITION_INT's
	return binary.LittleEndian.AppendUint16(p, mavlink.CRC(append(slices.Clone(p[1:]), crcExtra)))
}

func frames(p []byte) (all []frame) {
	for {
		f, _, end, ok := nextFrame(p)
		if !ok {
			return all
		}
		all, p = append(all, f), p[end:]
	}
}

// newAutopilotBench has heard system 1 say that its estimate is good.
func newAutopilotBench() *bench {
	b, f := newBench(new(mavlinkDecoder)), newFirmware("ArduPilot")
	b.after(0, append(heartbeat(1), f.encode(mavlink.EKFStatusReport, f.fields(mavlink.EKFStatusReport)...)...))
	return b
}

func TestFramesEncodeAsRealSendersDo(t *testing.T) {
	for _, name := range []string{"vtol-v1", "rover-v2-boot-cut"} {
		raw := must(os.ReadFile(testenv.Sample(t, "mavlink/"+name+".tlog")))
		all := frames(raw)
		if len(all) < 800 {
			t.Errorf("%s: got %d frames, want over 800", name, len(all))
		}
		for _, f := range all {
			var found bool
			if _, raw, found = bytes.Cut(raw, f.appendTo(nil)); !found {
				t.Fatalf("%s: got %x, which the log does not hold", name, f.appendTo(nil))
			}
		}
	}
}

func TestEveryFramingDecodesAlikeWithTheCourseOfTravel(t *testing.T) {
	f := located(1, 47, 8, -1200, 300)
	v1, extended := f, f
	v1.v2, extended.payload = false, append(slices.Clone(f.payload), 7, 7)
	if len(f.appendTo(nil)) >= len(reframed(f, 0)) {
		t.Fatal("the frame has no zeros to strip")
	}
	const want = "north 0 alt 100 speed 12 course 270 climb 3"
	signed := append(reframed(f, flagSigned), bytes.Repeat([]byte{magicV2}, 13)...)
	newAutopilotBench().play(t, []exchange{
		{0, v1.appendTo(nil), want},
		{0, f.appendTo(nil), want},
		{0, reframed(f, 0), want},
		{0, signed, want},
		{0, reframed(extended, 0), want},
		{0, reframed(f, 0x80), "none"},
		{0, signed[:20], "none"},
		{0, signed[20:], want},
	})
}

func TestDamageCostsOneFrame(t *testing.T) {
	good := hovering(1)
	for bit := range 8 * len(good) {
		bad := slices.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		newAutopilotBench().play(t, []exchange{
			{0, bad, "none"}, {0, good, hovers}, {0, good[:bit/8], "none"}, {0, good, hovers},
		})
	}
}

func TestMAVLinkAtZeroZeroIsNeverAdvertised(t *testing.T) {
	b := newBench(new(mavlinkDecoder))
	b.play(t, []exchange{
		{0, located(1, 0, 0, 0, 0).appendTo(nil), "none"},
		{staleAfter, located(1, 0.0000031, -0.0000012, 5, 0).appendTo(nil), "none"},
	})
	b.wantTrouble(t, "no fix")
	b.play(t, []exchange{{0, hovering(1), hovers}})
}

func TestOnlyOurOwnVehicleIsFollowed(t *testing.T) {
	station := frame{false, 0, 255, 190, mavlink.Heartbeat, []byte{4: mavlink.TypeGCS, 5: mavlink.AutopilotInvalid, 8: 3}}
	camera := located(2, 47, 8, 0, 0)
	camera.component = 100
	b := newBench(new(mavlinkDecoder))
	b.play(t, []exchange{{0, station.appendTo(nil), "none"}})
	b.wantTrouble(t, "MAVLink, but no autopilot")
	b.play(t, []exchange{
		{0, slices.Concat(heartbeat(2), heartbeat(3), hovering(3), camera.appendTo(nil)), "none"},
		{staleAfter, hovering(2), hovers},
		{time.Minute, slices.Concat(heartbeat(3), hovering(3)), "none"},
	})
	b.wantTrouble(t, "MAVLink, but not from system 2")

	named := must(Parse("mavlink:udp:127.0.0.1:14550,system=3")).(*stream)
	newBench(named.decoder).play(t, []exchange{{0, slices.Concat(hovering(2), heartbeat(3)), "none"}, {staleAfter, hovering(3), hovers}})
}

// A line is the autopilot's end of a pty or a socket.
type line interface {
	Read([]byte) (int, error)
	Write([]byte) (int, error)
	SetDeadline(time.Time) error
}

// autopilot sends heartbeats, and positions only once it has been asked for them.
func autopilot(to line, lat float64) func() {
	f := newFirmware("ArduPilot").only(heartbeatsOnly())
	f.system, f.truth = 7, geo.Fix{Position: geo.Position{Lat: lat, Lon: 8}}
	return func() {
		buf := make([]byte, 1024)
		_ = to.SetDeadline(time.Now().Add(50 * time.Millisecond))
		n, _ := to.Read(buf)
		_ = to.SetDeadline(time.Now().Add(time.Second))
		p := f.obey(buf[:n])
		for range 10 {
			p = append(p, f.step()...)
		}
		_, _ = to.Write(p)
	}
}

func TestAutopilotOnASerialPort(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "autopilot")
	far := plugIn(t, link)
	start(t, "mavlink:"+link+"@921600").reaches(47, autopilot(far, 47))
}

func TestAutopilotOverUDP(t *testing.T) {
	t.Parallel()
	address := freeAddress("udp")
	conn := must(net.Dial("udp", address))
	defer conn.Close()
	source := start(t, "mavlink:udp:"+address)
	source.says("heartbeat, no position", func() { _, _ = conn.Write(heartbeat(7)) })
	source.reaches(47, autopilot(conn, 47))
	check(t, conn.SetDeadline(time.Time{}))
	must(conn.Write(heartbeat(9)))
	source.logs("following MAVLink system 7, which spoke before system 9")
}

func TestAutopilotOverTCPComesLateAndHangsUp(t *testing.T) {
	t.Parallel()
	address := freeAddress("tcp")
	source := start(t, "mavlink:tcp:"+address)
	source.logs("waiting for " + address)
	listener := must(net.Listen("tcp", address))
	defer listener.Close()
	for _, lat := range []float64{47.001, 47.002} {
		conn := must(listener.Accept())
		source.reaches(lat, autopilot(conn, lat))
		conn.Close()
	}
}
