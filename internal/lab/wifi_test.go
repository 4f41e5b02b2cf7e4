package lab

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// onNS3 is idle on the ns-3 air.
func onNS3(t *testing.T, places ...geo.Vector) Config {
	c := idle(t, places...)
	testenv.NS3(t)
	c.Air, c.Flight.Seed = NS3, rand.Uint64()
	return c
}

// helperOf finds a lab's helper among this process's children, by the seed in its arguments.
func helperOf(t *testing.T, l *Lab) (helper int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		args, _ := os.ReadFile(path)
		status, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "status"))
		if strings.Contains(string(args), fmt.Sprint(l.config.Flight.Seed)) && strings.Contains(string(status), fmt.Sprintf("PPid:\t%d\n", os.Getpid())) {
			helper, _ = strconv.Atoi(strings.Split(path, "/")[2])
			return helper
		}
	}
	t.Fatal("the lab has no helper")
	return 0
}

// until returns the payloads that arrive, up to and with the last one.
func (r radio) until(last string) (payloads []string) {
	must(r.t, r.SetReadDeadline(time.Now().Add(time.Minute)))
	for b := make([]byte, 2000); !slices.Contains(payloads, last); {
		n, _, err := r.ReadFrom(b)
		must(r.t, err)
		payloads = append(payloads, string(b[:n]))
	}
	return payloads
}

func (r radio) control(f func(fd int) error) {
	raw, err := r.SyscallConn()
	must(r.t, err)
	must(r.t, raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	must(r.t, err)
}

func TestNS3FollowsMovesAndRestartsAndIsCapturedOnce(t *testing.T) {
	c := onNS3(t, geo.Vector{}, geo.Vector{X: 300}, geo.Vector{X: 10})
	c.Pcap = filepath.Join(t.TempDir(), "air.pcap")
	l := start(t, c)
	one, two, three := openRadio(t, l, 1), openRadio(t, l, 2), openRadio(t, l, 3)
	one.send(ID(2), "far")
	one.send(ID(3), "after far") // the card sends in order, so it has given up the first by then
	three.until("after far")
	_, err := l.Move(2, geo.Vector{X: 20}, 0)
	must(t, err)
	one.send(ID(2), "near")
	if got := two.until("near"); len(got) > 1 {
		t.Errorf("node 2 heard %q, want only near", got)
	}

	must(t, l.Restart(2))
	openRadio(t, l, 2).send(ID(1), "back")
	one.until("back")
	testenv.Eventually(t, "node 2's airtime is counted", func() bool { return l.Nodes()[1].Airtime > 0 })
	must(t, l.Close())
	var captured []string
	for _, frame := range readPcap(t, c.Pcap) {
		if frame[12] == 0x88 {
			captured = append(captured, string(frame[14:]))
		}
	}
	if want := []string{"far", "after far", "near", "back"}; !slices.Equal(captured, want) {
		t.Errorf("captured %q, want %q", captured, want)
	}
}

func TestNS3HoldsBackSendersLetsVoicePassAndReportsItsLag(t *testing.T) {
	t.Parallel()
	t.Run("by priority", func(t *testing.T) { testVoice(t, 0x88B6, 256+6, "voice") })
	t.Run("by IPv4's DSCP", func(t *testing.T) { testVoice(t, unix.ETH_P_IP, 0, "\x45\xc0") })
	t.Run("by IPv6's DSCP", func(t *testing.T) { testVoice(t, unix.ETH_P_IPV6, 0, "\x6c\x00") })
}

// testVoice queues bulk frames and then a voice frame, while the helper is stopped.
func testVoice(t *testing.T, etherType, priority int, voice string) {
	l := start(t, onNS3(t, geo.Vector{}, geo.Vector{X: 20}))
	one, two, helper := openRadioFor(t, l, 1, etherType), openRadioFor(t, l, 2, etherType), helperOf(t, l)
	must(t, unix.Kill(helper, unix.SIGSTOP))
	defer unix.Kill(helper, unix.SIGCONT) //nolint:errcheck // for a test that fails early
	testenv.Eventually(t, "the helper has stopped", func() bool {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", helper))
		return strings.Contains(string(status), "(stopped)")
	})
	time.Sleep(200 * time.Millisecond) // the lag that it must report
	const bulk = 30
	for range bulk {
		one.send(ID(2), string(make([]byte, 1500)))
	}
	one.control(func(fd int) error {
		waiting, err := unix.IoctlGetInt(fd, unix.SIOCOUTQ)
		if waiting < bulk*1500 {
			t.Errorf("the socket has %d bytes waiting, want all %d frames", waiting, bulk)
		}
		return err
	})
	one.control(func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priority) })
	one.send(ID(2), voice)
	must(t, unix.Kill(helper, unix.SIGCONT))
	if place := len(two.until(voice)); place > bulk/2 {
		t.Errorf("the voice frame came in place %d, want it before most of the %d others", place, bulk)
	}
	testenv.Eventually(t, "the lag is reported", func() bool { return l.Nodes()[0].Pace.WorstLag > 100 && l.Nodes()[0].Pace.Late > 0 })
}

func TestALabEndsWithItsHelper(t *testing.T) {
	l := start(t, onNS3(t, geo.Vector{}, geo.Vector{}))
	must(t, unix.Kill(helperOf(t, l), unix.SIGKILL))
	testenv.Eventually(t, "the lab has failed", func() bool { return l.Err() != nil })
	if err := l.Close(); !strings.Contains(err.Error(), "the ns-3 helper has ended") {
		t.Errorf("got %q, want the helper named", err)
	}
}

func TestTheControlTakesThePathOfLeastAirtime(t *testing.T) {
	// Two hops of 70 m at 18 Mb/s beat one of 140 m at 6, but not when the relay is dead.
	nodes := []Node{{State: Running}, {State: Running, X: 70}, {State: Running, X: 140}, {State: Running, X: 20}}
	if next := nextHops(nodes[:3], 150); next[0][2] != 1 || next[2][0] != 1 {
		t.Errorf("got the next hops %v, want the ends to use the relay", next)
	}
	nodes[1].State = Killed
	if next := nextHops(nodes, 150); next[0][2] != 2 {
		t.Errorf("got the next hops %v, want the first node to send straight to the third", next)
	}
}
