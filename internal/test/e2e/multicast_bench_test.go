package e2e

import (
	"flag"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
)

var beside = flag.String("beside", "", "the `PATH` of another kimono, such as a release, for BenchmarkMulticast to measure too")

// BenchmarkMulticast runs real programs, as they come, on a mesh with a key. The targets are a loss
// under 2%, and for discovery a quarter of the bytes that the first release needs.
func BenchmarkMulticast(b *testing.B) {
	b.Setenv("CYCLONEDDS_URI", `<General><Interfaces><NetworkInterface name="kimono0"/></Interfaces></General>`) // a lab's radio has an address too
	programs := [][2]string{{"today", program(b)}}
	if *beside != "" {
		programs = append(programs, [2]string{"beside", *beside})
	}
	for _, trial := range []struct {
		name   string
		layout lab.Layout
		nodes  int
		run    func(*testing.B, mesh)
	}{
		{"samples", lab.Line, 4, ddsSamples}, {"discovery", lab.Grid, 12, ddsDiscovery},
		{"video", lab.Line, 4, rtpVideo}, {"broadcasts", lab.Line, 4, smallBroadcasts},
	} {
		for _, p := range programs {
			b.Run(trial.name+"/"+p[0], func(b *testing.B) {
				for b.Loop() {
					c := arranged(b, trial.layout, trial.nodes)
					c.Kimono, c.Key = p[1], true
					m := start(b, c)
					m.route(1, trial.nodes)
					trial.run(b, m)
					reportAir(b, m)
					must(b, m.Close())
				}
			})
		}
	}
}

// reportAir sums what the programs have sent, and what the nodes have sent and dropped.
func reportAir(b *testing.B, m mesh) {
	var offered, bytes, drops uint64
	for _, n := range m.Nodes() {
		must(b, m.Do(n.Number, func() error {
			tun, err := netlink.LinkByName("kimono0")
			if err == nil {
				offered += tun.Attrs().Statistics.TxBytes
			}
			return err
		}))
		s := m.status(n.Number)
		bytes += s.Counters["bytes_sent"]
		for _, count := range s.Drops {
			drops += count
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(offered)/1e6, "MB-offered")
	b.ReportMetric(float64(bytes)/1e6, "MB-on-air")
	b.ReportMetric(float64(drops), "drops")
}

// launch starts a tool on a node, with the words of a line as its arguments.
func (m mesh) launch(node int, line string) (wait func() (string, error)) {
	args := strings.Fields(line)
	args[0] = testenv.Tool(m.t, args[0])
	return m.begin(node, nil, args...)
}

// ddsSamples has Cyclone DDS send 64 kB ten times a second, at best effort, to two subscribers.
func ddsSamples(b *testing.B, m mesh) {
	subscribe(b, m, 60, "ddsperf -u -D 10 sub", "ddsperf -u -D 6 -Qminmatch:2 -Qinitwait:3 pub 10Hz size 64kB")
}

// ddsDiscovery starts three participants on each node, and counts those that find all the others.
func ddsDiscovery(b *testing.B, m mesh) {
	var participants []func() (string, error)
	for i := range 36 {
		participants = append(participants, m.launch(1+i%12, "ddsperf -D 20 -Qminmatch:35 -Qmaxwait:15 pong"))
	}
	complete := 0
	for _, wait := range participants {
		if _, err := wait(); err == nil {
			complete++
		}
	}
	b.ReportMetric(float64(complete), "of-36-complete")
}

// rtpVideo has GStreamer send ten seconds of raw video, at 2 Mb/s, to a group that the last node has joined.
func rtpVideo(b *testing.B, m mesh) {
	const frames, packetsPerFrame = 300, 7
	group := netip.MustParseAddrPort("239.1.2.3:5004")
	receiver := m.listen(4, group)
	_, err := m.launch(1, fmt.Sprintf("gst-launch-1.0 videotestsrc is-live=true num-buffers=%d ! video/x-raw,format=UYVY,width=64,height=62,framerate=30/1 "+
		"! rtpvrawpay mtu=1252 ! udpsink host=%v port=%d auto-multicast=false", frames, group.Addr(), group.Port()))()
	must(b, err)
	b.ReportMetric(float64(receiver.settled()), fmt.Sprintf("of-%d", frames*packetsPerFrame))
}

// smallBroadcasts sends 300 broadcasts a second, and beside them a discovery packet each half second.
func smallBroadcasts(b *testing.B, m mesh) {
	var flows sync.WaitGroup
	for to, count := range map[string]int{"10.77.0.255:14550": 4500, "239.255.0.1:7400": 30} {
		to := netip.MustParseAddrPort(to)
		receiver, send := m.listen(4, to), m.sender(1, to, 100)
		flows.Go(func() {
			tick := time.NewTicker(15 * time.Second / time.Duration(count))
			defer tick.Stop()
			for range count {
				send()
				<-tick.C
			}
			b.ReportMetric(float64(receiver.settled()), fmt.Sprintf("of-%d", count))
		})
	}
	flows.Wait()
}

// settled is the count once nothing has arrived for a second.
func (c *datagrams) settled() int64 {
	for before := int64(-1); before != c.Load(); time.Sleep(time.Second) {
		before = c.Load()
	}
	return c.Load()
}
