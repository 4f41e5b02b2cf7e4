package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

var fleetSeed = flag.Uint64("seed", 101, "the flight of BenchmarkMAVLinkFleet")

// BenchmarkMAVLinkFleet flies the mission with ten autopilots, a camera and a ground station, on the ns-3 air.
func BenchmarkMAVLinkFleet(b *testing.B) {
	const vehicles, seconds = 10, 45
	testenv.NS3(b)
	s := scenario.Mission()
	s.Nodes = vehicles + 1
	c := lab.Config{Name: labName(), Kimono: program(b), Air: lab.NS3}
	must(b, c.Adopt(&s, s.Flight(*fleetSeed)))
	f := startFleet(b, c, "--mavlink-out", "udp:10.77.0.1:14550")
	f.fly(2, 3, 4, 5, 6, 7, 8, 9, 10, 11)
	time.Sleep(s.Traffic.Warmup)
	f.ResetPace()
	video := f.film(s.Traffic.Mission.Video)
	got := f.command(vehicles, seconds)

	var delays []int
	for _, c := range got.Commands {
		if c.Delay != nil && *c.Delay <= 500 {
			delays = append(delays, *c.Delay)
		} else {
			when := time.UnixMilli(c.At).Sub(f.began)
			b.Logf("at %.1f s, system %d did not answer in time; answered at all: %v; had a path: %v", when.Seconds(), c.System, c.Delay != nil, f.hasPath(c.System, when))
		}
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(got.Seen)), "seen")
	b.ReportMetric(100*float64(len(delays))/float64(len(got.Commands)), "%acked-in-500ms")
	b.ReportMetric(float64(delays[len(delays)/2]), "median-ms")
	b.ReportMetric(float64(got.Parameters), "parameters")
	b.ReportMetric(got.Download.Seconds, "download-s")
	b.ReportMetric(got.Download.Repeated, "asked-again")
	b.ReportMetric(100*video(), "%video")
	b.ReportMetric(100*f.Nodes()[0].Pace.Late, "%ns3-late")
}

// hasPath reports whether hops within the radios' range led from the ground station to a node.
func (f *fleet) hasPath(node int, when time.Duration) bool {
	nodes, reached := f.config.Flight.Nodes, []int{0}
	for i := 0; i < len(reached); i++ {
		from, _ := nodes[reached[i]].Track.At(when)
		for j := range nodes {
			if to, _ := nodes[j].Track.At(when); to.Sub(from).Length() <= f.config.Range && !slices.Contains(reached, j) {
				reached = append(reached, j)
			}
		}
	}
	return slices.Contains(reached, node-1)
}

// film sends video from node 2 to the ground, until the share that has arrived is asked for.
func (f *fleet) film(megabits float64) (share func() float64) {
	camera, screen := f.listen(2, 0), f.listen(1, 5600)
	sent, arrived := make(chan int), make(chan int)
	go func() {
		picture, n := make([]byte, 1200), 0
		ticker := time.NewTicker(time.Duration(float64(8*len(picture)) / megabits * float64(time.Microsecond)))
		defer ticker.Stop()
		for range ticker.C {
			if _, err := camera.WriteToUDPAddrPort(picture, netip.AddrPortFrom(lab.Address(1), 5600)); err != nil {
				break
			}
			n++
		}
		sent <- n
	}()
	go func() { _, n := readAll(screen); arrived <- n }()
	return func() float64 {
		camera.Close()
		screen.Close()
		return float64(<-arrived) / float64(<-sent)
	}
}

func readAll(conn *net.UDPConn) (all []byte, datagrams int) {
	for buffer := make([]byte, 2048); ; datagrams++ {
		n, err := conn.Read(buffer)
		if err != nil {
			return all, datagrams
		}
		all = append(all, buffer[:n]...)
	}
}

// BenchmarkMAVLinkFullLine fills a line of 921,600 baud with the sample logs, in a piece each millisecond as
// a USB adapter delivers them. The node reads its position from them, and forwards them over one hop with a key.
func BenchmarkMAVLinkFullLine(b *testing.B) {
	const byteRate = 92160
	frames := recordedFrames(b)
	want := slices.Concat(frames...)
	c := placed(b, []geo.Vector{{}, {X: 100}})
	c.Key = true
	f := startFleet(b, c, "--mavlink-out", "udp:10.77.0.1:14550")
	f.ping(2, lab.Address(1))
	station, result := f.listen(1, 14550), make(chan []byte)
	go func() {
		got, datagrams := readAll(station)
		b.ReportMetric(float64(len(frames))/float64(datagrams), "frames/datagram")
		result <- got
	}()

	began, used := time.Now(), f.cpuTime(2)
	for sent := 0; sent < len(want); time.Sleep(time.Millisecond) {
		n, err := f.lines[0].Write(want[sent:min(int(time.Since(began).Seconds()*byteRate), len(want))])
		must(b, err)
		sent += n
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*(f.cpuTime(2)-used).Seconds()/time.Since(began).Seconds(), "%core")
	must(b, station.SetReadDeadline(time.Now().Add(time.Second)))
	if got := <-result; !bytes.Equal(got, want) {
		b.Errorf("got %d bytes, want the same %d that were sent", len(got), len(want))
	}
}

// cpuTime is for how long a daemon's threads have run, in the kernel too.
func (m mesh) cpuTime(node int) (total time.Duration) {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", m.pid(node)))
	for _, path := range paths {
		var ran time.Duration
		text, _ := os.ReadFile(path)
		_, err := fmt.Sscan(string(text), &ran)
		must(m.t, err)
		total += ran
	}
	return total
}
