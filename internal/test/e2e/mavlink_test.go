package e2e

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

const parameters = 1000

// A fleet is a lab whose first node is the ground station. Each other node has an autopilot on a pty.
type fleet struct {
	mesh
	config lab.Config
	began  time.Time
	dir    string
	lines  []*os.File // the autopilots' ends, from node 2 on
}

func startFleet(t testing.TB, c lab.Config, flags ...string) *fleet {
	f := &fleet{config: c, dir: t.TempDir()}
	c.NodeFlags = map[int][]string{}
	for node := 2; node <= len(c.Flight.Nodes); node++ {
		f.lines = append(f.lines, testenv.SerialPort(t, "", f.port(node)))
		c.NodeFlags[node] = append([]string{"--name", fmt.Sprint("drone", node), "--position", "mavlink:" + f.port(node) + "@921600"}, flags...)
	}
	f.mesh = start(t, c)
	f.began = time.Now().Add(-f.Now())
	for node := range c.NodeFlags {
		f.awaitPort(node, true)
	}
	return f
}

func (f *fleet) port(node int) string { return filepath.Join(f.dir, fmt.Sprint("serial", node)) }

func (f *fleet) awaitPort(node int, open bool) {
	testenv.Eventually(f.t, fmt.Sprintf("node %d's having its port is %v", node, open), func() bool {
		return open == (f.status(node).MAVLink[0].Condition != "not connected")
	})
}

func (f *fleet) listen(node, port int) (conn *net.UDPConn) {
	must(f.t, f.Do(node, func() (err error) { conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: port}); return err }))
	f.t.Cleanup(func() { conn.Close() })
	return conn
}

// fly has node-mavlink play the autopilots, with those system IDs, along the lab's own tracks.
func (f *fleet) fly(systems ...int) {
	const step = 200 * time.Millisecond
	var vehicles []any
	for i, system := range systems {
		var track []any
		for when := time.Duration(0); when < 3*patience; when += step {
			at, velocity := f.config.Flight.Nodes[i+1].Track.At(when)
			fix := f.config.Flight.Plane.Fix(at, velocity)
			track = append(track, map[string]float64{"lat": fix.Lat, "lon": fix.Lon, "alt": fix.Alt, "east": velocity.X, "north": velocity.Y, "up": velocity.Z})
		}
		vehicles = append(vehicles, map[string]any{"system": system, "track": track})
	}
	plan, err := json.Marshal(map[string]any{
		"vehicles": vehicles, "began": f.began.UnixMilli(), "step": step.Milliseconds(),
		"parameters": parameters, "log": testenv.Sample(f.t, "mavlink/vtol-v1.tlog"),
	})
	must(f.t, err)
	script := testenv.NodeMAVLink(f.t, "autopilots.mjs")
	cmd := exec.Command(script[0], script[1:]...)
	cmd.Stdin, cmd.Stderr, cmd.ExtraFiles = bytes.NewReader(plan), os.Stderr, f.lines
	must(f.t, cmd.Start())
	f.t.Cleanup(func() { _ = cmd.Process.Kill(); _ = cmd.Wait() })
}

// An outcome is what the ground station has seen. Times are in milliseconds.
type outcome struct {
	Seen     []int
	Commands []struct {
		System int
		At     int64
		Delay  *int // nil if no acknowledgement came
	}
	Parameters int
	Download   struct{ Seconds, Repeated float64 }
}

// command has node-mavlink play the ground station.
func (f *fleet) command(vehicles, seconds int) (o outcome) {
	args := append(testenv.NodeMAVLink(f.t, "station.mjs"), fmt.Sprint(vehicles), fmt.Sprint(seconds), fmt.Sprint(parameters))
	must(f.t, json.Unmarshal([]byte(f.run(1, args...)), &o))
	return o
}

// recordedFrames returns the vehicle's frames in the sample logs as node-mavlink finds them, and some that are signed or of an unknown dialect.
func recordedFrames(t testing.TB) (frames [][]byte) {
	args := append(testenv.NodeMAVLink(t, "frames.mjs"), testenv.Sample(t, "mavlink/vtol-v1.tlog"), testenv.Sample(t, "mavlink/rover-v2-boot-cut.tlog"))
	for line := range strings.FieldsSeq(testenv.Output(t, exec.Command(args[0], args[1:]...))) {
		frame, err := hex.DecodeString(line)
		must(t, err)
		frames = append(frames, frame)
	}
	return frames
}

func TestAGroundStationCommandsAFleetThatItFindsByBroadcast(t *testing.T) {
	t.Parallel()
	f := startFleet(t, placed(t, []geo.Vector{{}, {X: 100}, {X: 200}}), "--mavlink-out", "udp:10.77.0.255:14550")
	f.fly(2, 3)
	f.route(1, 3)
	got := f.command(2, 2)
	for _, c := range got.Commands {
		if c.Delay == nil {
			t.Errorf("got no acknowledgement from system %d", c.System)
		}
	}
	if !slices.Equal(got.Seen, []int{2, 3}) || got.Parameters != parameters {
		t.Errorf("got the systems %v and %d parameters, want 2 and 3, and %d", got.Seen, got.Parameters, parameters)
	}
	if status := f.run(2, "kimono", "status"); !strings.Contains(status, "udp:10.77.0.255:14550") || f.status(2).MAVLink[1].Filtered < 2 {
		t.Errorf("got %s, want the endpoint, with system 3's commands filtered", status)
	}
}

func TestLogsPassByteForByteToABoardsProgramsAndAgainAfterAnUnplug(t *testing.T) {
	t.Parallel()
	frames := recordedFrames(t)
	f := startFleet(t, placed(t, []geo.Vector{{}, {X: 100}}), "--mavlink-out", "udp:127.0.0.1:14540", "--mavlink-out", "tcp-listen:127.0.0.1:5760")
	udp := f.listen(2, 14540)
	var tcp net.Conn
	testenv.Eventually(t, "the node listens", func() bool {
		return f.Do(2, func() (err error) { tcp, err = net.Dial("tcp", "127.0.0.1:5760"); return err }) == nil
	})
	defer tcp.Close()
	last := frames[len(frames)-1]
	_, err := tcp.Write(last)
	must(t, err)
	awaitBytes(t, f.lines[0], last)

	play := func(frames [][]byte) {
		for some := range slices.Chunk(frames, 150) { // few enough that no kernel buffer overflows
			want := slices.Concat(some...)
			_, err := f.lines[0].Write(want)
			must(t, err)
			for _, conn := range []net.Conn{udp, tcp} {
				if got := awaitBytes(t, conn, want); len(got) != len(want) {
					t.Fatalf("got %x, want %x", got, want)
				}
			}
		}
	}
	play(frames[:len(frames)/2])
	must(t, os.Remove(f.port(2)))
	f.lines[0].Close()
	f.awaitPort(2, false)
	f.lines[0] = testenv.SerialPort(t, "", f.port(2))
	f.awaitPort(2, true)
	play(frames[len(frames)/2:])

	if log, _ := os.ReadFile(f.Nodes()[1].Log); !bytes.Contains(log, []byte("MAVLink is forwarded and the mesh has no key")) {
		t.Errorf("got the log %s, want a warning", log)
	}
}

func TestOneBroadcastReachesEveryAutopilotAndTheirFactoryIDsAreReported(t *testing.T) {
	t.Parallel()
	f := startFleet(t, placed(t, []geo.Vector{{}, {X: 100}, {X: 200}}), "--mavlink-in", "udp:10.77.0.255:14555")
	f.route(1, 3)
	correction, _ := hex.DecodeString("fd05000000ffbee900000003d300011403") // GPS_RTCM_DATA
	_, err := f.listen(1, 0).WriteToUDPAddrPort(correction, netip.MustParseAddrPort("10.77.0.255:14555"))
	must(t, err)
	for _, line := range f.lines {
		awaitBytes(t, line, correction)
	}

	heartbeat := mavlink.Frame{System: 1, Component: 1, Message: mavlink.Heartbeat, Payload: []byte{4: 2, 5: 3, 8: 3}}.AppendTo(nil)
	want := fmt.Sprintf("drone2 (%v), drone3 (%v)", lab.ID(2), lab.ID(3))
	for node := 1; node <= 3; node++ {
		testenv.Eventually(t, fmt.Sprintf("node %d reports the clash", node), func() bool {
			for _, line := range f.lines {
				_, _ = line.Write(heartbeat)
			}
			return slices.ContainsFunc(f.status(node).Faults, func(fault control.Fault) bool { return strings.Contains(fault.Problem, want) })
		})
	}
	log, _ := os.ReadFile(f.Nodes()[0].Log)
	if status := f.run(1, "kimono", "status"); !strings.Contains(status, want) || !bytes.Contains(log, []byte(want)) {
		t.Errorf("got the status %s and the log %s, want %s in both", status, log, want)
	}
}

func TestOnASlowRadioStreamsAreThinnedAndParametersAreNot(t *testing.T) {
	t.Parallel()
	const paramValue, attitude, count = 22, 30, 300
	c := placed(t, []geo.Vector{{}, {X: 100}})
	c.Rate = 150_000
	f := startFleet(t, c, "--mavlink-out", "udp:10.77.0.1:14550")
	f.ping(2, lab.Address(1))
	station := f.listen(1, 14550)
	encode := func(id mavlink.ID, n int) []byte {
		return mavlink.Frame{V2: true, System: 1, Component: 1, Message: id, Payload: []byte{byte(n), byte(n >> 8), 24: 9}}.AppendTo(nil)
	}
	line := time.NewTicker(5 * time.Millisecond) // five times what the radio can carry
	defer line.Stop()
	for i := range count {
		<-line.C
		_, err := f.lines[0].Write(append(bytes.Repeat(encode(attitude, i), 11), encode(paramValue, i)...))
		must(t, err)
	}
	got := awaitBytes(t, station, encode(paramValue, count-1))
	for i := range count {
		if !bytes.Contains(got, encode(paramValue, i)) {
			t.Errorf("parameter %d is missing", i)
		}
	}
	if s := f.status(2).MAVLink[1]; s.Replaced == 0 {
		t.Errorf("got %+v, want attitudes replaced", s)
	}
}

// awaitBytes reads until want has come, and returns all that it has read.
func awaitBytes(t testing.TB, from interface {
	Read([]byte) (int, error)
	SetReadDeadline(time.Time) error
}, want []byte) (got []byte) {
	t.Helper()
	must(t, from.SetReadDeadline(time.Now().Add(patience)))
	for buffer := make([]byte, 8<<10); !bytes.Contains(got, want); {
		n, err := from.Read(buffer)
		if got = append(got, buffer[:n]...); err != nil {
			t.Fatalf("%v: got %x, want %x", err, got, want)
		}
	}
	return got
}
