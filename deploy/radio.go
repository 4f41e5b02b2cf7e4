package deploy

import (
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/config"
)

const (
	networkManager      = "/etc/NetworkManager"
	networkManagerPath  = networkManager + "/conf.d/kimono.conf"
	networkManagerState = "/var/lib/NetworkManager/NetworkManager.state"

	savedSwitches = "/var/lib/systemd/rfkill" // a file for each radio, which holds 1 if it was blocked
)

var wirelessDisabled = regexp.MustCompile(`(?m)^[ \t]*WirelessEnabled[ \t]*=[ \t]*(false|0)[ \t]*$`)

// planRadio keeps other services from holding or blocking the node's radio. A block protects a board
// that does not know its country's rules, so it stays unless the configuration names a country.
func (m image) planRadio(c config.Config) (files []file) {
	if _, err := m.stat(networkManager); err == nil && c.IBSS.SSID != "" {
		files = append(files, file{path: networkManagerPath, content: unmanaged(c.InterfaceName), mode: 0o644})
	}
	if c.IBSS.Country != "" {
		files = append(files, m.unblock()...)
	}
	return files
}

// unmanaged is NetworkManager's configuration for leaving the node's radio alone.
func unmanaged(iface string) []byte {
	match := "interface-name:" + iface
	switch {
	case iface == config.AnyRadio:
		match = "type:wifi"
	case iface == config.USBRadio: // NetworkManager cannot match a bus, so it keeps only a Raspberry Pi's own radio
		match = "type:wifi,except:driver:brcmfmac"
	case strings.HasPrefix(iface, config.DriverPrefix):
		match = iface
	}
	return fmt.Appendf(nil, "# From \"kimono provision\": the mesh node has this radio.\n[device-kimono]\nmatch-device=%s\nmanaged=0\n", match)
}

// unblock clears the saved state from which NetworkManager and systemd-rfkill would block Wi-Fi at each boot,
// perhaps after the node has joined. Raspberry Pi OS also loads rfkill with every radio blocked. That stays,
// since the node lifts it once the country is set.
func (m image) unblock() []file {
	files := m.edit(networkManagerState, func(state string) string {
		return wirelessDisabled.ReplaceAllString(state, "WirelessEnabled=true")
	})
	dir, _ := m.resolve(savedSwitches)
	switches, _ := fs.ReadDir(m.FS(), dir) // a new SD card has none
	for _, s := range switches {
		if s.Name() == "wlan" || strings.HasSuffix(s.Name(), ":wlan") {
			files = append(files, m.edit(savedSwitches+"/"+s.Name(), func(state string) string { return strings.Replace(state, "1", "0", 1) })...)
		}
	}
	return files
}

func (m image) radioWarning(c config.Config) string {
	if c.IBSS.SSID == "" || len(m.unblock()) == 0 {
		return ""
	}
	return `this system starts with Wi-Fi blocked, so the node cannot join: add your country to the configuration, as in country = "DE", and provision again`
}
