// Package avahi knows what avahi-daemon needs to publish a node's name across the mesh, as NAME.local.
package avahi

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// ConfigPath is avahi-daemon's configuration file.
const ConfigPath = "/etc/avahi/avahi-daemon.conf"

const (
	socketPath = "/run/avahi-daemon/socket"

	// answerTime is ample, since avahi needs no network to answer for one of the host's own addresses.
	answerTime = 2 * time.Second
	maxAnswer  = 1 << 10
)

// A Node is what avahi is to publish, and where.
type Node struct {
	Device string
	Name   string // or empty to leave that to avahi
	Host   string // the name that avahi takes if its file gives none, if that is known
}

// Missing returns the lines that the configuration's [server] section needs, in place of any with the same keys.
func (n Node) Missing(config string) (lines []string) {
	server := map[string]string{}
	eachSetting(config, func(_ int, key, value string) { server[key] = value })

	if v := server["allow-point-to-point"]; v == "" || !strings.ContainsAny(v[:1], "yYtT1") { // Linux marks a TUN device so
		lines = append(lines, "allow-point-to-point=yes")
	}
	if allowed := split(server["allow-interfaces"]); len(allowed) > 0 && !slices.Contains(allowed, n.Device) {
		lines = append(lines, "allow-interfaces="+strings.Join(append(allowed, n.Device), ","))
	}
	if denied := split(server["deny-interfaces"]); slices.Contains(denied, n.Device) {
		lines = append(lines, "deny-interfaces="+strings.Join(slices.DeleteFunc(denied, func(d string) bool { return d == n.Device }), ","))
	}
	if n.Name != "" && !strings.EqualFold(n.Name, cmp.Or(server["host-name"], n.Host)) {
		lines = append(lines, "host-name="+n.Name)
	}
	return lines
}

// Configure returns the configuration with what is missing, and changes no other line.
func (n Node) Configure(config string) string {
	for _, line := range n.Missing(config) {
		config = set(config, line)
	}
	return config
}

func split(list string) []string { return strings.Fields(strings.ReplaceAll(list, ",", " ")) }

// set replaces the last line with the same key, which is the one that counts. Without one it adds to the section's top.
func set(config, line string) string {
	lines, at := strings.Split(config, "\n"), -1
	eachSetting(config, func(i int, key, _ string) {
		if strings.HasPrefix(line, key+"=") {
			at = i
		}
	})
	switch head := slices.IndexFunc(lines, isServerHead); {
	case at >= 0:
		lines[at] = line
	case head >= 0:
		lines = slices.Insert(lines, head+1, line)
	default:
		lines = slices.Insert(lines, 0, "[server]", line)
	}
	return strings.Join(lines, "\n")
}

func isServerHead(line string) bool { return strings.EqualFold(strings.TrimSpace(line), "[server]") }

// eachSetting visits the lines of the [server] section. A comment has a key that begins with its mark.
func eachSetting(config string, visit func(line int, key, value string)) {
	inServer := false
	for i, line := range strings.Split(config, "\n") {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			inServer = isServerHead(line)
		} else if key, value, ok := strings.Cut(line, "="); ok && inServer {
			visit(i, strings.ToLower(key), value)
		}
	}
}

// Published asks this host's avahi-daemon for the name that it gives one of the host's addresses, such as
// drone4.local. The name is empty if it gives none. The error is from a daemon that is not running.
func Published(address netip.Addr) (string, error) {
	conn, err := net.DialTimeout("unix", socketPath, answerTime)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(answerTime)) // each failure from here on leaves the answer empty
	_, _ = fmt.Fprintf(conn, "RESOLVE-ADDRESS %v\n", address)
	answer, _ := bufio.NewReader(io.LimitReader(conn, maxAnswer)).ReadString('\n')
	if words := strings.Fields(answer); len(words) == 4 && words[0] == "+" { // then the interface, the IP version and the name
		return words[3], nil
	}
	return "", nil
}
