package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
)

// BenchmarkROS2Guide gives the figures of docs/guide/ros2.md, with the files that the package ships.
// Node 1 sends along a line of four nodes with a key.
func BenchmarkROS2Guide(b *testing.B) {
	deploy := filepath.Join(testenv.Checkout(b), "deploy")
	fast := fastDDS(filepath.Join(b.TempDir(), "fastdds"))
	testenv.Output(b, exec.Command(testenv.Tool(b, "g++"), "-o", string(fast), "testdata/fastdds.cc", "-lfastrtps", "-lfastcdr", "-pthread"))
	for _, line := range []struct {
		air    string
		metres float64
	}{{lab.Disc, 80}, {lab.NS3, 80}, {lab.NS3, 120}} {
		run := func(name string, trial func(*testing.B, mesh)) {
			b.Run(fmt.Sprintf("%s-%vm/%s", line.air, line.metres, name), func(b *testing.B) { onALine(b, line.air, line.metres, trial) })
		}
		for _, dds := range []struct {
			name, variable, file string
			samples              func(b *testing.B, m mesh, reliable bool)
		}{
			{"cyclone/plain", "CYCLONEDDS_URI", "", cycloneSamples},
			{"cyclone/file", "CYCLONEDDS_URI", "file://" + deploy + "/cyclonedds.xml", cycloneSamples},
			{"fastdds/plain", "FASTRTPS_DEFAULT_PROFILES_FILE", "", fast.samples},
			{"fastdds/file", "FASTRTPS_DEFAULT_PROFILES_FILE", deploy + "/fastdds.xml", fast.samples},
		} {
			b.Setenv(dds.variable, dds.file)
			run(dds.name+"/reliable", func(b *testing.B, m mesh) { dds.samples(b, m, true) })
			run(dds.name+"/best-effort", func(b *testing.B, m mesh) { dds.samples(b, m, false) })
		}
		for _, kbps := range []string{"500", "1000"} {
			run("video/unicast/"+kbps, func(b *testing.B, m mesh) { h264Video(b, m, kbps, "10.77.0.4", 4) })
			run("video/multicast/"+kbps, func(b *testing.B, m mesh) { h264Video(b, m, kbps, "239.77.0.1", 3, 4) })
		}
	}
}

func onALine(b *testing.B, air string, metres float64, trial func(*testing.B, mesh)) {
	for b.Loop() {
		c := placed(b, []geo.Vector{{}, {X: metres}, {X: 2 * metres}, {X: 3 * metres}})
		c.Air, c.Key = air, true
		m := start(b, c)
		for _, n := range m.Nodes() {
			m.run(n.Number, testenv.Tool(b, "ip"), "address", "flush", lab.Radio) // as on a real node
		}
		m.route(1, 4)
		m.ResetPace()
		trial(b, m)
		reportAir(b, m)
		for _, n := range m.Nodes() {
			if drops := m.status(n.Number).Drops; len(drops) > 0 {
				b.Logf("node %d dropped %v", n.Number, drops)
			}
		}
		if pace := m.Nodes()[0].Pace; pace != nil {
			b.ReportMetric(100*pace.Late, "%-late")
		}
		must(b, m.Close())
	}
}

// background starts a tool on a node, and returns what interrupts it and gives its output.
func (m mesh) background(node int, line string) (stop func() string) {
	var output strings.Builder
	args := strings.Fields(line)
	args[0] = testenv.Tool(m.t, args[0])
	cmd := lab.Command(m.name, args...)
	cmd.Stdout = &output
	must(m.t, m.Do(node, cmd.Start))
	return func() string {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait() // ddsperf fails when it has seen a loss
		return output.String()
	}
}

// lastArrivals is how long receivers go on after the sender has ended.
const lastArrivals = 1500 * time.Millisecond

// subscribe runs a subscriber on nodes 3 and 4 while the publisher runs, and reports the last total that each has printed.
func subscribe(b *testing.B, m mesh, sent int, subscriber, publisher string) {
	stops, began := []func() string{m.background(3, subscriber), m.background(4, subscriber)}, time.Now()
	if _, err := m.launch(1, publisher)(); err != nil {
		b.Log(err)
	}
	b.ReportMetric(time.Since(began).Seconds(), "s-with-discovery")
	time.Sleep(lastArrivals)
	for i, stop := range stops {
		samples := 0
		for _, total := range regexp.MustCompile(`total (\d+)`).FindAllStringSubmatch(stop(), -1) {
			samples, _ = strconv.Atoi(total[1])
		}
		b.ReportMetric(float64(samples), fmt.Sprintf("of-%d-at-%d-hops", sent, i+2))
	}
}

// cycloneSamples sends 8 kB ten times a second.
func cycloneSamples(b *testing.B, m mesh, reliable bool) {
	ddsperf := "ddsperf -k 10 "
	if !reliable {
		ddsperf += "-u "
	}
	subscribe(b, m, 50, ddsperf+"-D 60 sub", ddsperf+"-D 4.95 -Qminmatch:2 -Qinitwait:30 pub 10Hz size 8kB")
}

// fastDDS is the path of the program in testdata/fastdds.cc.
type fastDDS string

// samples sends 8 kB ten times a second.
func (f fastDDS) samples(b *testing.B, m mesh, reliable bool) {
	program := string(f) + " best-effort "
	if reliable {
		program = string(f) + " reliable "
	}
	subscribe(b, m, 50, program+"sub", program+"pub 50 8192 2")
}

// h264Video sends five seconds of noise, and counts the pictures that each receiver decodes exactly as the sender does.
func h264Video(b *testing.B, m mesh, kbps, to string, receivers ...int) {
	const decode = "avdec_h264 max-threads=1 ! fdsink sync=false"
	const pictureSize = 320 * 180 * 3 / 2
	var stops []func() string
	for _, node := range receivers {
		stops = append(stops, m.background(node, "gst-launch-1.0 -qe udpsrc address="+to+" port=5600 multicast-iface=kimono0 "+
			"caps=application/x-rtp,media=video,encoding-name=H264,clock-rate=90000 ! rtpjitterbuffer latency=200 ! rtph264depay ! "+decode))
		testenv.Eventually(b, "the receiver listens", func() bool { return m.run(node, testenv.Tool(b, "ss"), "-Hlun", "sport", "5600") != "" })
	}
	sent, err := m.launch(1, "gst-launch-1.0 -q videotestsrc is-live=true num-buffers=150 pattern=snow ! video/x-raw,format=I420,width=320,height=180,framerate=30/1 "+
		"! x264enc tune=zerolatency speed-preset=ultrafast bitrate="+kbps+" key-int-max=30 ! tee name=t ! queue ! rtph264pay mtu=1252 config-interval=-1 "+
		"! udpsink host="+to+" port=5600 multicast-iface=kimono0 auto-multicast=false t. ! queue ! "+decode)()
	must(b, err)
	pictures := map[string]bool{}
	for picture := range slices.Chunk([]byte(sent), pictureSize) {
		pictures[string(picture)] = true
	}
	time.Sleep(lastArrivals)
	for i, stop := range stops {
		exact := 0
		for picture := range slices.Chunk([]byte(stop()), pictureSize) {
			if pictures[string(picture)] {
				exact++
			}
		}
		b.ReportMetric(float64(exact), fmt.Sprintf("of-150-at-%d-hops", receivers[i]-1))
	}
}
