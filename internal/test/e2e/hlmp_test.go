package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// Garbage on this transport is the business of the link's own tests.
func TestHLMPConformsOverItsOwnTransport(t *testing.T) {
	t.Parallel()
	m := start(t, placed(t, places, "--protocol", "hlmp", "--link", "hlmp", "--beacon", "500ms"))
	c := exam{&labField{mesh: m}, t}
	c.line()
	c.void()
	if sockets := m.run(3, "cat", "/proc/net/packet"); strings.Count(sockets, "\n") != 2 || !strings.Contains(sockets, " 0003 ") {
		t.Errorf("want no packet socket but the one that listens for nodes on other links:\n%s", sockets)
	}
	m.transfer(1, 7, lab.Address(7), noise(1e6))
	c.deadRelay()
	c.partition()
	c.restarts()
}

// events runs "kimono events" on a node, and returns what waits for an event.
func (m mesh) events(node int) (await func(kind proto.EventKind, node proto.ID) control.Event) {
	cmd := lab.Command(m.name, "kimono", "events", "--json")
	pipe, err := cmd.StdoutPipe()
	must(m.t, err)
	must(m.t, m.Do(node, cmd.Start))
	var mu sync.Mutex
	var seen []control.Event
	go func() {
		for lines := bufio.NewScanner(pipe); lines.Scan(); {
			var e control.Event
			_ = json.Unmarshal(lines.Bytes(), &e) // then the event is missed
			mu.Lock()
			seen = append(seen, e)
			mu.Unlock()
		}
		_ = cmd.Wait() // it ends with its node
	}()
	return func(kind proto.EventKind, about proto.ID) (e control.Event) {
		m.t.Helper()
		testenv.Eventually(m.t, fmt.Sprintf("node %d tells of %s %v", node, kind, about), func() bool {
			mu.Lock()
			defer mu.Unlock()
			i := slices.IndexFunc(seen, func(e control.Event) bool { return e.Kind == kind && e.Node == about })
			if i >= 0 {
				e = seen[i]
			}
			return i >= 0
		})
		return e
	}
}

func TestHLMPMergesPartitionsThatHoldOneAddress(t *testing.T) {
	t.Parallel()
	for _, link := range []string{"ether", "hlmp"} {
		t.Run(link, func(t *testing.T) {
			t.Parallel()
			// The ends of the line are given one address, and the two between choose their own.
			c := placed(t, []geo.Vector{{}, {X: 120}, {X: 300}, {X: 380}})
			c.Daemon = `ip -4 address flush dev {iface}; ip address add 10.78.0.{node}/24 dev {iface}; case {node} in 1|4) given="--address 10.77.0.200/24";; esac
				exec kimono up {iface} --protocol hlmp --beacon 200ms --route 192.0.2.0/24 $given --link ` + link
			m := start(t, c)
			address := func(node int) (own netip.Addr) {
				testenv.Eventually(t, fmt.Sprint("node ", node, " has an IPv4 address"), func() bool {
					all := m.status(node).Addresses
					own = all[len(all)-1].Addr()
					return own.Is4()
				})
				return own
			}
			shared := netip.MustParseAddr("10.77.0.200")
			m.ping(1, address(2))
			m.ping(4, address(3))
			await := m.events(4)
			await(proto.Joined, lab.ID(3))

			m.move(3, geo.Vector{X: 250}, 0)
			lost, taken := await(proto.AddressLost, lab.ID(1)), await(proto.AddressTaken, 0)
			device := m.run(4, "ip", "-4", "address", "show", "kimono0") + m.run(4, "ip", "route")
			if lost.Address.Addr() != shared || strings.Contains(device, shared.String()+"/") ||
				!strings.Contains(device, taken.Address.String()) || !strings.Contains(device, "192.0.2.0/24 dev kimono0") {
				t.Errorf("node 4 lost %v and took %v, want that on its device, and its route kept:\n%s", lost.Address, taken.Address, device)
			}
			if address(1) != shared || address(4) != taken.Address.Addr() {
				t.Errorf("the ends have %v and %v, want %v and %v", address(1), address(4), shared, taken.Address.Addr())
			}
			m.ping(1, address(4))
			m.transfer(4, 1, shared, noise(10e3))
		})
	}
}

func TestHLMPConfirmsASafeMessageOrWarns(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 3, "--protocol", "hlmp", "--beacon", "200ms"))
	await := m.events(1)
	await(proto.Joined, lab.ID(3))
	m.route(1, 3)
	send := func() error {
		_, err := m.begin(1, []byte("hello"), "kimono", "send", "10.77.0.3", "--safe", "--port", "100")()
		return err
	}
	received := m.begin(3, nil, "kimono", "recv", "--port", "100", "--count", "1")
	testenv.Eventually(t, "a message finds the listener", func() bool {
		before := m.status(3).Drops["no_listener"]
		must(t, send())
		return m.status(3).Drops["no_listener"] == before
	})
	if got, err := received(); got != "hello" {
		t.Errorf("port 100 got %q (%v), want hello", got, err)
	}

	must(t, m.Kill(3))
	if err := send(); err == nil || !strings.Contains(err.Error(), "kimono: sending to 10.77.0.3: ") {
		t.Errorf("a safe message to a dead node gave %v, want a warning", err)
	}
	await(proto.Left, lab.ID(3))
}

func TestWhatOnlyHLMPHasIsRefusedElsewhere(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 2))
	for command, want := range map[string]string{
		"events":                               "gives no events",
		"send 10.77.0.2 --safe":                "has no safe messages",
		"up wlan0 --position none --link hlmp": "add --protocol hlmp",
		"up wlan0 --protocol hlmp --link hlmp --key-file k": "leave out --key-file",
	} {
		if _, err := m.begin(1, nil, strings.Fields("kimono "+command)...)(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
