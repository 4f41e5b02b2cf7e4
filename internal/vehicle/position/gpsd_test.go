package position

import (
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func tpvLine(device string, second int, rest string) []byte {
	return fmt.Appendf(nil, `{"class":"TPV","device":%q,"time":"2024-06-01T12:00:%02dZ","lat":47,"lon":8,%s}`+"\r\n", device, second, rest)
}

func TestGPSDReports(t *testing.T) {
	b := newBench(new(gpsdDecoder))
	b.after(0, []byte(`{"class":"VERSION"}`+"\n"+`{"class":"DEVICES","devices":[]}`+"\n"))
	b.wantTrouble(t, "gpsd has no receiver")
	b.play(t, []exchange{
		{0, tpvLine("a", 0, `"mode":1`), "none"},
		{0, tpvLine("a", 1, `"mode":2,"alt":5`), "north 0 alt 0 speed 0 course 0 climb 0"},
		{0, tpvLine("a", 1, `"mode":3,"altHAE":150,"altMSL":100,"speed":9,"track":45,"climb":-2`), "north 0 alt 100 speed 9 course 45 climb -2"},
		{0, tpvLine("b", 2, `"mode":3,"alt":70`), "none"},
		{staleAfter, tpvLine("b", 4, `"mode":3,"alt":70`), "north 0 alt 70 speed 0 course 0 climb 0"},
		{0, tpvLine("b", 5, `"mode":3,"x":"`+strings.Repeat("x", maxGPSDLine)+`"`), "none"},
		{0, tpvLine("b", 6, `"mode":3,"alt":70`), "north 0 alt 70 speed 0 course 0 climb 0"},
	})
}

func TestGPSDLosesItsFixAndDoesNotSaySo(t *testing.T) {
	b := newBench(new(gpsdDecoder))
	frozen := tpvLine("a", 0, `"mode":3,"altMSL":100`)
	b.play(t, []exchange{
		{0, frozen, hovers},
		{time.Second, frozen, "none"},
		{staleAfter, tpvLine("a", 0, `"mode":3,"altMSL":100,"eph":30`), "none"},
	})
	b.wantTrouble(t, "no fix")
}

// gpsfake runs the real gpsd on a log until stop is called.
func gpsfake(t *testing.T, address, log string) (stop func()) {
	_, port, _ := net.SplitHostPort(address)
	cmd := exec.Command(testenv.Tool(t, "gpsfake"), "--quiet", "--cycle", "0.002", "--port", port, log)
	dir := t.TempDir() // for the control socket, and to keep the log's fixes off the machine's D-Bus
	cmd.Env = append(cmd.Environ(), "TMPDIR="+dir, "DBUS_SYSTEM_BUS_ADDRESS=unix:path="+dir+"/none")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if os.Geteuid() == 0 { // root's gpsd would offer the log's time to the machine's NTP daemon
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWIPC
	}
	check(t, cmd.Start())
	stop = func() {
		if cmd.ProcessState == nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) // gpsd is in the group
			_ = cmd.Wait()
		}
	}
	t.Cleanup(stop)
	return stop
}

func TestRealGPSDComesLateAndRestarts(t *testing.T) {
	t.Parallel()
	address := freeAddress("tcp")
	source := start(t, "gpsd:"+address)
	for _, name := range []string{"ublox-zed-f9p-nmea", "nmea-rtk"} {
		log := testenv.Sample(t, "nmea/"+name+".log")
		want := must(readSamples(log))
		source.says("waiting for "+address, nothing)
		before, _ := source.seen()
		stop := gpsfake(t, address, log)
		testenv.Eventually(t, "ten of the log's fixes have come through gpsd", func() bool {
			fixes, _ := source.seen()
			matched := map[int]bool{-1: true}
			for _, f := range fixes[len(before):] {
				matched[slices.IndexFunc(want, func(s Sample) bool {
					return s.Point().Distance(f.Point()) < 0.05 && math.Abs(s.Alt-f.Alt) < 0.05
				})] = true
			}
			return len(matched) > 10
		})
		stop()
	}
}
