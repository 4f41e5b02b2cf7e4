package released

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

var protocols = []string{"kimono", "kimono-spec", "gpsr", "aodv", "kspr", "krp", "hlmp"}

// A mesh is a lab in which each node hears only the next.
type mesh struct {
	name  string
	nodes []program
	pcap  string
}

// startMesh runs each program as a node, with the given protocol, "open" or "sealed".
func startMesh(t *testing.T, protocol, mode string, nodes ...program) mesh {
	dir := t.TempDir()
	m := mesh{fmt.Sprintf("released-%d-%s-%s", os.Getpid(), protocol, mode), nodes, filepath.Join(dir, "air.pcap")}
	for i, p := range nodes {
		must(t, os.Symlink(string(p), filepath.Join(dir, fmt.Sprint(i+1))))
	}
	daemon := dir + "/{node} up {iface} --position nmea:{gps} --address {address}/24 --beacon 500ms --protocol " + protocol
	if mode == "sealed" {
		daemon += " --key-file " + keyFile(t)
	}
	today(t).start(t, "lab is up", fmt.Sprintf("lab up line --nodes %d --name %s --pcap %s --daemon", len(nodes), m.name, m.pcap), daemon)
	return m
}

// cross waits until full-sized IP packets, and then a node's own pings, go from one end to the other and back.
func (m mesh) cross(t *testing.T, from, to int) {
	lab := fmt.Sprintf("lab exec --name %s %d ", m.name, from)
	for _, ping := range []string{testenv.Tool(t, "ping") + " -c 1 -W 2 -s 1252", string(m.nodes[from-1]) + " ping --count 1 --timeout 2s"} {
		line := fmt.Sprintf("%s%s 10.77.0.%d", lab, ping, to)
		testenv.Eventually(t, line+" gets an answer", func() bool { return today(t).command(line).Run() == nil })
	}
}

// listsAll waits until the last node lists the others, which alternate as below. The released ones have no name.
func (m mesh) listsAll(t *testing.T) {
	want := regexp.MustCompile(`\nnode4 .*\nnode2 .*\n- +02:00:00:00:00:01 +10.77.0.1 +3 +47\..*\n- +02:00:00:00:00:03 +10.77.0.3 +1 +47\.`)
	testenv.Eventually(t, "kimono nodes matches "+want.String(), func() bool {
		return want.MatchString(today(t).run(t, "lab exec --name "+m.name+" node4 kimono nodes"))
	})
	if status := today(t).run(t, "lab exec --name "+m.name+" 3 kimono status"); strings.Contains(status, "bad_") {
		t.Errorf("a released node has refused something:\n%s", status)
	}
}

// The nodes alternate, so that every hop joins the two versions, and each version relays for the other.
func TestReleasedAndNewNodesCarryEachOthersTraffic(t *testing.T) {
	testenv.Root(t)
	for _, protocol := range protocols {
		for _, mode := range []string{"open", "sealed"} {
			t.Run(protocol+"/"+mode, func(t *testing.T) {
				t.Parallel()
				m := startMesh(t, protocol, mode, past(t), today(t), past(t), today(t))
				m.cross(t, 1, 4)
				m.cross(t, 4, 1)
				if *update {
					pinFrames(t, protocol, mode, m.pcap)
				} else if protocol == "kimono" {
					m.listsAll(t)
				}
			})
		}
	}
}

func TestTheLabKeepsItsFields(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	kimono, name := today(t), fmt.Sprintf(" --name released-%d", os.Getpid())
	got := facts{"lab run": fields(t, kimono.run(t, "lab run line --nodes 2 --warmup 2s --packets 10 --rate 10 --hold 1s --json"+name))}
	kimono.start(t, "lab is up", "lab up line --nodes 2"+name)
	got["lab list"] = fields(t, kimono.run(t, "lab list --json"+name))
	got.check(t, "lab")
}
