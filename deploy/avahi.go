package deploy

import (
	"cmp"

	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/daemon/config"
)

// planAvahi makes the image's avahi-daemon, if it has one, answer for the node's name across the mesh.
// Without a name in the configuration or in a fleet, both take the host name.
func (m image) planAvahi(c config.Config, member string) []file {
	if c.TUNName == config.NoTUN {
		return nil
	}
	return m.edit(avahi.ConfigPath, avahi.Node{Device: c.TUNName, Name: cmp.Or(c.Name, member)}.Configure)
}

func (m image) avahiWarning(c config.Config) string {
	if _, mode := m.read(avahi.ConfigPath); mode != 0 || c.TUNName == config.NoTUN {
		return ""
	}
	return `this system has no avahi, so "ssh NAME.local" will not find it: install avahi-daemon and libnss-mdns there, and provision again`
}
