package deploy

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

// piPorts has the line for config.txt that switches on each name of the port on a Raspberry Pi's pins 8 and 10.
var piPorts = map[string]string{
	"/dev/serial0": "[all]\nenable_uart=1\n",
	"/dev/ttyS0":   "[all]\nenable_uart=1\n",
	"/dev/ttyAMA0": "[pi5]\ndtparam=uart0=on\n[all]\n", // on earlier boards it is on already
}

// piBoot is where a Raspberry Pi's boot partition is mounted, or empty if it is not. Where that is
// /boot/firmware, /boot has a cmdline.txt too, which only points there.
func (m image) piBoot() string {
	for _, dir := range []string{"/boot/firmware", "/boot"} {
		if line, _ := m.read(dir + "/cmdline.txt"); strings.Contains(line, "root=") {
			return dir
		}
	}
	return ""
}

// planSerial switches a Raspberry Pi's serial port on, and takes the console off it, if the position comes
// from there. The login prompt goes with the console.
func (m image) planSerial(c config.Config) []file {
	port, boot := position.Path(c.Position), m.piBoot()
	enable, onPins := piPorts[port]
	if !onPins || boot == "" {
		return nil
	}
	console := regexp.MustCompile(`^console=(serial0|` + path.Base(port) + `)(,|$)`)
	files := m.edit(boot+"/cmdline.txt", func(text string) string {
		if words := strings.Fields(text); slices.ContainsFunc(words, console.MatchString) {
			return strings.Join(slices.DeleteFunc(words, console.MatchString), " ") + "\n"
		}
		return text
	})
	block := "\n# From \"kimono provision\": the node's position comes from " + port + ".\n" + enable
	return append(files, m.edit(boot+"/config.txt", func(text string) string {
		if strings.Contains(text, block) {
			return text
		}
		return text + block // the last setting wins
	})...)
}

// serialWarning says how to free the position's port, where Provision could not.
func (m image) serialWarning(c config.Config) string {
	port := position.Path(c.Position)
	_, onPins := piPorts[port]
	getty := "serial-getty@" + path.Base(port) + ".service"
	switch {
	case onPins && m.piBoot() == "" && (port == "/dev/serial0" || m.has("/etc/rpi-issue")):
		return fmt.Sprintf("%s may be off, or carry a login console: mount the SD card's first partition at %s, and provision again",
			port, path.Join(m.Name(), "boot/firmware"))
	case strings.HasPrefix(port, "/dev/ttyTHS") && m.has("/etc/systemd/system/multi-user.target.wants/nvgetty.service"):
		return fmt.Sprintf(`%s may carry a login prompt: run "systemctl --root %s disable nvgetty"`, port, m.Name())
	case m.has("/etc/systemd/system/getty.target.wants/" + getty):
		return fmt.Sprintf(`%s carries a login prompt: run "systemctl --root %s disable %s"`, port, m.Name(), getty)
	}
	return ""
}
