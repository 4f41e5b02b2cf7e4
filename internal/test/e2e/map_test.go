package e2e

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto/geo"
)

// awaitMap asks for frames, as an open page does, until one passes a test.
func awaitMap(t *testing.T, client *http.Client, url, what string, ok func(*web.Frame) bool) {
	t.Helper()
	testenv.Eventually(t, "the map shows "+what, func() bool {
		response, err := client.Get(url + "api/frame")
		must(t, err)
		defer response.Body.Close()
		var f web.Frame
		must(t, json.NewDecoder(response.Body).Decode(&f))
		return ok(&f)
	})
}

func showsLine(nodes int, prefix string) func(*web.Frame) bool {
	return func(f *web.Frame) bool {
		return len(f.Nodes) == nodes && len(f.Links) == nodes-1 && len(f.Alerts) == 0 &&
			!slices.ContainsFunc(f.Nodes, func(n web.Node) bool { return n.Fix != "fresh" || !strings.HasPrefix(n.Name, prefix) })
	}
}

func alerts(text string) func(*web.Frame) bool {
	return func(f *web.Frame) bool {
		return slices.ContainsFunc(f.Alerts, func(a web.Alert) bool { return strings.HasPrefix(a.Text, text) })
	}
}

func TestTheGroundStationSeesTheWholeSwarm(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocols.Names() {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			c := arranged(t, lab.Line, 5, "--protocol", protocol)
			c.NodeFlags = map[int][]string{1: {"--http", "8080"}}
			m := start(t, c)
			const url = "http://127.0.0.1:8080/"
			awaitMap(t, m.browser(1), url, "five nodes in a line", showsLine(5, "node"))

			m.move(5, m.Nodes()[4].At().Add(geo.Vector{X: 1000}), 2)
			awaitMap(t, m.browser(1), url, "that the far end is leaving", alerts("node5 loses its last link in"))
		})
	}
}

// browser is an HTTP client on a node.
func (m mesh) browser(node int) *http.Client {
	dial := func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = m.Do(node, func() error { conn, err = net.Dial(network, address); return err })
		return conn, err
	}
	return &http.Client{Transport: &http.Transport{DialContext: dial}}
}

func TestTheLabHasAMap(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ daemon, prefix string }{"kimono": {"", "node"}, "another daemon": {"exec sleep 600", "10.77.0."}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := arranged(t, lab.Line, 3)
			c.HTTP, c.Daemon = "127.0.0.1:0", test.daemon
			m := start(t, c)
			awaitMap(t, http.DefaultClient, m.MapURL(), "three nodes in a line", showsLine(3, test.prefix))
			must(t, m.Kill(3))
			awaitMap(t, http.DefaultClient, m.MapURL(), "the killed node", alerts(test.prefix+"3 has been silent"))
		})
	}
}
