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
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
	"github.com/kimononet/kimono/proto/geo"
)

var fleetSeed = flag.Uint64("seed", 101, "the flight of BenchmarkMAVLinkFleet")

// BenchmarkMAVLinkFleet flies the mission with ten autopilots, a camera and a ground station, on the ns-3 air.
// Its field is smaller than the mission's, in which aircraft are out of all reach for up to 1% of the time.
func BenchmarkMAVLinkFleet(b *testing.B) {
	const vehicles, seconds = 10, 35
	testenv.NS3(b)
	s := scenario.Mission()
	s.Nodes, s.Mobility.Area, s.Traffic.Mission.Length = vehicles+1, geo.Vector{X: 250, Y: 250}, patience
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
	for node := 2; node <= s.Nodes; node++ {
		status := f.status(node)
		b.Logf("node %d: %+v; drops %v", node, status.MAVLink[1], status.Drops)
	}
	if slices.Sort(delays); len(delays) == 0 {
		b.Fatalf("no command was acknowledged in time; ns-3's pace: %+v", f.Nodes()[0].Pace)
	}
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
	var sent, arrived float64
	var running sync.WaitGroup
	running.Go(func() { readAll(screen, func([]byte) { arrived++ }) })
	running.Go(func() {
		picture := make([]byte, 1200)
		gap := time.Duration(float64(8*len(picture)) / megabits * float64(time.Microsecond))
		for due := time.Now(); ; due, sent = due.Add(gap), sent+1 {
			time.Sleep(time.Until(due))
			if _, err := camera.WriteToUDPAddrPort(picture, netip.AddrPortFrom(lab.Address(1), 5600)); err != nil {
				return
			}
		}
	})
	return func() float64 {
		camera.Close()
		screen.Close()
		running.Wait()
		return arrived / sent
	}
}

func readAll(conn *net.UDPConn, take func([]byte)) {
	for buffer := make([]byte, 2048); ; {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		take(buffer[:n])
	}
}

// BenchmarkMAVLinkFullLine fills a line of 921,600 baud with the sample logs, in a piece each millisecond as a USB
// adapter delivers them. The node reads its position from them, and forwards them on the board, or over one hop with a key.
func BenchmarkMAVLinkFullLine(b *testing.B) {
	frames := recordedFrames(b)
	want := slices.Concat(frames[len(frames)/4 : len(frames)*3/4]...) // ten seconds, of both logs
	b.Run("board", func(b *testing.B) { fillLine(b, want, 2) })
	b.Run("mesh", func(b *testing.B) { fillLine(b, want, 1) })
}

func fillLine(b *testing.B, want []byte, receiver int) {
	const byteRate = 92160
	c := placed(b, []geo.Vector{{}, {X: 100}})
	c.Key = true
	f := startFleet(b, c, "--mavlink-out", fmt.Sprintf("udp:%v:14550", lab.Address(receiver)))
	f.ping(2, lab.Address(1))

	// A mark is when the bytes up to an offset had been written, or had arrived.
	type mark struct {
		offset int
		at     time.Time
	}
	var written, arrived []mark
	var got []byte
	var reading sync.WaitGroup
	station := f.listen(receiver, 14550)
	reading.Go(func() {
		readAll(station, func(p []byte) { got, arrived = append(got, p...), append(arrived, mark{len(got) + len(p), time.Now()}) })
	})
	began, used := time.Now(), f.cpuTime(2)
	for sent := 0; sent < len(want); time.Sleep(time.Millisecond) {
		n, err := f.lines[0].Write(want[sent:min(int(time.Since(began).Seconds()*byteRate), len(want))])
		must(b, err)
		sent += n
		written = append(written, mark{sent, time.Now()})
	}
	share := (f.cpuTime(2) - used).Seconds() / time.Since(began).Seconds()
	must(b, station.SetReadDeadline(time.Now().Add(time.Second)))
	if reading.Wait(); !bytes.Equal(got, want) {
		b.Fatalf("got %d bytes, want the same %d that were sent", len(got), len(want))
	}

	var delays []float64 // of each datagram's first frame, which has waited longest
	for i, datagram := range arrived[1:] {
		first, _, _ := mavlink.Parse(want[arrived[i].offset:])
		complete, _ := slices.BinarySearchFunc(written, arrived[i].offset+len(first.Raw), func(m mark, end int) int { return m.offset - end })
		delays = append(delays, datagram.at.Sub(written[complete].at).Seconds()*1e3)
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*share, "%core")
	b.ReportMetric(float64(len(want)/len(arrived)), "bytes/datagram")
	b.ReportMetric(delays[len(delays)/2], "median-ms")
	b.ReportMetric(delays[len(delays)*99/100], "p99-ms")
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
