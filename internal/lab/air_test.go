package lab

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/scenario/mobility"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

var labs atomic.Int32

// idle describes a lab whose daemons do nothing, with a node at each place.
func idle(t *testing.T, places ...geo.Vector) Config {
	testenv.Root(t)
	t.Parallel()
	f := &scenario.Flight{Plane: geo.NewPlane(scenario.Paper().Origin)}
	for _, at := range places {
		f.Nodes = append(f.Nodes, scenario.Node{Track: mobility.Still(at), Death: scenario.Never})
	}
	name := fmt.Sprintf("test-%d-%d", os.Getpid(), labs.Add(1))
	return Config{Name: name, Flight: f, Range: 100, Kimono: "/bin/false", Daemon: "sleep 600"}
}

func start(t *testing.T, c Config) *Lab {
	t.Helper()
	l, err := Start(t.Context(), c)
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A radio is a packet socket on a node.
type radio struct {
	*packet.Conn
	t *testing.T
}

func openRadio(t *testing.T, l *Lab, number int) radio { return openRadioFor(t, l, number, 0x88B6) }

func openRadioFor(t *testing.T, l *Lab, number, etherType int) radio {
	r := radio{t: t}
	must(t, l.Do(number, func() error {
		device, err := net.InterfaceByName(Radio)
		if err == nil {
			r.Conn, err = packet.Listen(device, packet.Datagram, etherType, nil)
		}
		return err
	}))
	t.Cleanup(func() { r.Close() })
	return r
}

func (r radio) send(to proto.ID, payload string) {
	mac := to.MAC()
	_, err := r.WriteTo([]byte(payload), &packet.Addr{HardwareAddr: mac[:]})
	must(r.t, err)
}

// heard drains the socket. The kernel carries a frame within the call that sends it, or very soon after.
func (r radio) heard() (payloads []string) {
	for b := make([]byte, 2000); ; {
		must(r.t, r.SetReadDeadline(time.Now().Add(200*time.Millisecond)))
		n, _, err := r.ReadFrom(b)
		if err != nil {
			return payloads
		}
		payloads = append(payloads, string(b[:n]))
	}
}

func TestFramesReachOnlyThoseInRange(t *testing.T) {
	l := start(t, idle(t, geo.Vector{}, geo.Vector{X: 99.9}, geo.Vector{X: -60, Y: -79}, geo.Vector{X: 100.1}, geo.Vector{X: 80, Z: 61}))
	var radios []radio
	for number := 1; number <= 5; number++ {
		radios = append(radios, openRadio(t, l, number))
	}
	radios[0].send(proto.Broadcast, "all")
	for number := 2; number <= 5; number++ {
		radios[0].send(ID(number), "own")
	}
	for i, want := range [][]string{nil, {"all", "own"}, {"all", "own"}, nil, nil} {
		if got := radios[i].heard(); !slices.Equal(got, want) {
			t.Errorf("node %d heard %q, want %q", i+1, got, want)
		}
	}
	if got := l.Nodes()[0].InRange; !slices.Equal(got, []int{2, 3}) {
		t.Errorf("node 1 is said to reach %v, want 2 and 3", got)
	}
}

func TestMovingKillingAndRestartingChangeWhoHears(t *testing.T) {
	l := start(t, idle(t, geo.Vector{}, geo.Vector{X: 500}))
	one, two := openRadio(t, l, 1), openRadio(t, l, 2)
	one.send(proto.Broadcast, "far")
	way, err := l.Move(2, geo.Vector{X: 50}, 900)
	if err != nil || way != 500*time.Millisecond {
		t.Fatalf("the flight takes %v (%v), want 500ms", way, err)
	}
	testenv.Eventually(t, "node 2 has arrived", func() bool { return l.Nodes()[1].X == 50 })
	_, err = l.Move(2, geo.Vector{X: 60}, 0)
	must(t, err)
	one.send(proto.Broadcast, "near")
	must(t, l.Kill(2))
	one.send(proto.Broadcast, "killed")
	if got := two.heard(); !slices.Equal(got, []string{"near"}) {
		t.Errorf("node 2 heard %q, want only near", got)
	}

	must(t, l.Restart(2))
	openRadio(t, l, 2).send(ID(1), "back")
	if got := one.heard(); !slices.Equal(got, []string{"back"}) {
		t.Errorf("node 1 heard %q, want back", got)
	}
}

func TestLossIsDrawnForEachReceiver(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{}, geo.Vector{})
	c.Loss = 0.7
	l := start(t, c)
	one, two, three := openRadio(t, l, 1), openRadio(t, l, 2), openRadio(t, l, 3)
	for i := range 400 {
		one.send(proto.Broadcast, fmt.Sprint(i))
	}
	a, b := two.heard(), three.heard()
	if len(a) < 65 || len(a) > 175 || slices.Equal(a, b) { // six standard deviations
		t.Errorf("%d and %d of 400 frames arrived, want about 120, and not the same ones", len(a), len(b))
	}
}

func TestASlowRadioHoldsBackItsSender(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{})
	c.Rate = 10_000
	l := start(t, c)
	one := openRadio(t, l, 1)
	raw, err := one.SyscallConn()
	must(t, err)
	for range 20 {
		one.send(ID(2), strings.Repeat("x", 1500))
	}
	must(t, raw.Control(func(fd uintptr) {
		if waiting, err := unix.IoctlGetInt(int(fd), unix.SIOCOUTQ); err != nil || waiting < 1500 {
			t.Errorf("the socket has %d bytes waiting (%v), want most of its frames", waiting, err)
		}
	}))
}

func TestTCPCrossesInRealFramesAndIsCaptured(t *testing.T) {
	c := idle(t, geo.Vector{}, geo.Vector{X: 50})
	c.Pcap = filepath.Join(t.TempDir(), "air.pcap")
	l := start(t, c)
	var listener net.Listener
	var conn net.Conn
	must(t, l.Do(2, func() (err error) {
		listener, err = net.Listen("tcp4", ":7")
		return err
	}))
	defer listener.Close()
	for _, ends := range [][2]int{{2, 1}, {1, 2}} {
		must(t, l.Do(ends[0], func() error {
			device, _ := net.InterfaceByName(Radio)
			peer := &net.IPNet{IP: Address(ends[1]).AsSlice(), Mask: net.CIDRMask(32, 32)}
			return netlink.RouteAdd(&netlink.Route{LinkIndex: device.Index, Dst: peer, Scope: netlink.SCOPE_LINK})
		}))
	}
	must(t, l.Do(1, func() (err error) {
		conn, err = net.Dial("tcp4", "10.77.0.2:7")
		return err
	}))
	sent := bytes.Repeat([]byte("0123456789"), 100_000)
	go func() {
		defer conn.Close()
		_, _ = conn.Write(sent)
	}()
	far, err := listener.Accept()
	must(t, err)
	defer far.Close()
	if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("got %d bytes (%v), want the %d sent", len(got), err, len(sent))
	}
	counted := l.Nodes()[0].Bytes
	must(t, l.Close())

	captured := uint64(0)
	for _, frame := range readPcap(t, c.Pcap) {
		if len(frame) > maxFrame {
			t.Fatalf("a frame of %d bytes was on the air", len(frame))
		}
		if proto.IDFromMAC([6]byte(frame[6:])) == ID(1) {
			captured += uint64(len(frame))
		}
	}
	if counted < uint64(len(sent)) || captured < counted || captured > counted+5000 { // a few may follow the count
		t.Errorf("counted %d bytes and captured %d, want both a little over %d", counted, captured, len(sent))
	}
}

func readPcap(t *testing.T, path string) (frames [][]byte) {
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	r, err := pcapgo.NewReader(file)
	must(t, err)
	for {
		frame, _, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames
		}
		must(t, err)
		frames = append(frames, frame)
	}
}
