package deploy

import (
	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/daemon/config"
)

// planAvahi makes the image's avahi-daemon, if it has one, answer for the node's name across the mesh.
func (m image) planAvahi(c config.Config) []file {
	if c.TUNName == config.NoTUN {
		return nil
	}
	return m.edit(avahi.ConfigPath, avahi.Node{Device: c.TUNName, Name: c.Name}.Configure)
}

func (m image) avahiWarning(c config.Config) string {
	if _, mode := m.read(avahi.ConfigPath); mode != 0 || c.TUNName == config.NoTUN {
		return ""
	}
	return `this system has no avahi, so "ssh NAME.local" will not find it: install avahi-daemon and libnss-mdns there, and provision again`
}
