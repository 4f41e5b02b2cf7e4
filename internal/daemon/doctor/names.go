package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/daemon/names"
)

const restartAvahi = `run "systemctl restart avahi-daemon"`

// names checks that "ssh NAME.local" can find this node across the mesh, and that this node can find others.
func (e *examination) names() {
	if e.config.TUNName == config.NoTUN {
		return
	}
	detail, err := e.published()
	e.note("avahi", detail, Warn, err)
	e.note("mdns", "programs look up NAME.local through avahi", Warn, looksUpLocalNames())
}

// published reads avahi's configuration, and while the node runs also asks avahi itself.
func (e *examination) published() (detail string, err error) {
	host, _ := os.Hostname() // without one, the configuration must give the name
	host, _, _ = strings.Cut(host, ".")
	node := avahi.Node{Device: e.config.TUNName, Name: e.nodeName(), Host: host}
	want := node.Name + ".local"
	text, err := os.ReadFile(avahi.ConfigPath)
	if err != nil {
		return "", fmt.Errorf("%w, so other nodes cannot find %s; install avahi-daemon", err, want)
	}
	if missing := node.Missing(string(text)); len(missing) > 0 {
		return "", fmt.Errorf("other nodes cannot find %s: set %s under [server] in %s, and %s", want, strings.Join(missing, " and "), avahi.ConfigPath, restartAvahi)
	}
	device, err := net.InterfaceByName(node.Device)
	if err != nil {
		return fmt.Sprintf("set up to publish %s on %s, once the node runs", want, node.Device), nil //nolint:nilerr // that is no fault
	}
	address := firstIPv4(device)
	if !address.IsValid() {
		return "", fmt.Errorf("%s has no IPv4 address, and most systems look up %s only for one; give the node --address", node.Device, want)
	}
	switch got, err := avahi.Published(address); {
	case err != nil:
		return "", errors.New(`avahi-daemon is not running; run "systemctl enable --now avahi-daemon"`)
	case got == "":
		return "", fmt.Errorf("avahi-daemon does not publish %v; %s, and see that its [publish] section allows addresses", address, restartAvahi)
	case !strings.EqualFold(unescape(got), want):
		return "", fmt.Errorf("avahi-daemon publishes %q in place of %s, as when another host has that name; give each its own, and %s", got, want, restartAvahi)
	}
	return fmt.Sprintf("publishes %s at %v on %s", want, address, node.Device), nil
}

// nodeName is the name that the node will take. In a fleet, that is its member's unless the settings give one.
func (e *examination) nodeName() string {
	if c := e.config; c.Name == "" && c.StateDir != "" {
		if member, err := keyfile.ReadState(c.StateDir); err == nil {
			return names.Clean(member.Name)
		}
	}
	return e.config.NodeName()
}

// unescape undoes avahi's writing of a byte as \DDD, in decimal.
func unescape(name string) string {
	return regexp.MustCompile(`\\\d{3}`).ReplaceAllStringFunc(name, func(code string) string {
		return string([]byte{(code[1]-'0')*100 + (code[2]-'0')*10 + code[3] - '0'})
	})
}

func firstIPv4(device *net.Interface) netip.Addr {
	addresses, _ := device.Addrs() // a device that has gone has none
	for _, a := range addresses {
		if p, err := netip.ParsePrefix(a.String()); err == nil && p.Addr().Is4() {
			return p.Addr()
		}
	}
	return netip.Addr{}
}

func looksUpLocalNames() error {
	text, _ := os.ReadFile("/etc/nsswitch.conf") // without it, nothing asks avahi
	if !regexp.MustCompile(`(?m)^\s*hosts:[^#\n]*\bmdns`).Match(text) {
		return errors.New("programs here cannot look up NAME.local, since /etc/nsswitch.conf names no mdns module; install libnss-mdns")
	}
	return nil
}
