package main

import (
	"encoding/json"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// get asks the node's HTTP server, and returns all of its answer.
func (h *testHost) get(path string) (answer string) {
	h.do(func() {
		c, err := net.Dial("tcp", "127.0.0.1:8080")
		if err != nil {
			h.Fatal(err)
		}
		defer c.Close()
		_, _ = io.WriteString(c, "GET "+path+" HTTP/1.0\r\nHost: 127.0.0.1:8080\r\n\r\n")
		b, _ := io.ReadAll(c)
		answer = string(b)
	})
	return answer
}

func TestMetricsHealthAndTheLogFollowTheNode(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("--http 8080 --log-format json")
	b.up("")
	a.reaches("10.77.0.2")
	b.kimono("send 10.77.0.1 --port 9", "for nobody")
	testenv.Eventually(t, "the drop is counted", func() bool {
		return strings.Contains(a.get("/metrics"), `kimono_drops_total{reason="no_listener"} 1`)
	})
	metrics := a.get("/metrics")
	for _, want := range []string{"kimono_neighbors 1\n", "kimono_fix_fresh 1\n", "# TYPE kimono_packets_sent_total counter", "process_open_fds"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("got\n%s\nwant %q", metrics, want)
		}
	}
	_, page, _ := strings.Cut(metrics, "\r\n\r\n")
	if problems, err := promlint.New(strings.NewReader(page)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("got %v and %v from Prometheus's linter, want nothing", problems, err)
	}
	if got := a.get("/healthz"); !strings.Contains(got, "200 OK") {
		t.Errorf("got %q, want 200", got)
	}
	a.shell("ip link set r0 down")
	testenv.Eventually(t, "the node says that it is not well", func() bool {
		got := a.get("/healthz")
		return strings.Contains(got, "503") && strings.Contains(got, "r0: down")
	})
	a.down(syscall.SIGTERM)
	if log := a.log.String(); !strings.Contains(log, `"msg":"node is up"`) {
		t.Errorf("got the log %q, want JSON that says the node is up", log)
	}
	for line := range strings.Lines(a.log.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("got %q, want JSON", line)
		}
	}
}

func TestTwoNodesCarryIPInTheJavaDialect(t *testing.T) {
	a, b := joinedHosts(t)
	a.shell("ip address add 10.78.0.1/24 dev r0")
	b.shell("ip address add 10.78.0.2/24 dev r0")
	a.fails("up r0 --position none --wire java", "", 2, "needs --link udp")

	var beacons net.PacketConn
	b.do(func() {
		var err error
		if beacons, err = net.ListenPacket("udp4", ":5000"); err != nil {
			t.Fatal(err)
		}
	})
	a.up("--link udp --wire java")
	n, from, err := beacons.ReadFrom(make([]byte, 1500))
	if beacons.Close(); err != nil || n != 56 || from.String() != "10.78.0.1:5000" {
		t.Fatalf("got %d bytes from %v, %v; want the prototype's empty beacon of 56 from port 5000", n, from, err)
	}
	b.up("--link udp --wire java")
	a.reaches("10.77.0.2")
}
