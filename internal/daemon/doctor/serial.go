package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/vehicle/position"
)

func (e *examination) serial() {
	if port := position.Path(e.config.Position); port != "" {
		e.note("serial port", port+" has no console, and no other program is seen to use it", Warn, portIsFree("/", port))
	}
}

// portIsFree says who else uses a serial port, by the /sys and /proc under root. Two readers each get
// a part of the bytes, and a console also sends its own text to the device.
func portIsFree(root, port string) error {
	const freeIt = `on a Raspberry Pi, run "kimono provision /" with this configuration, and reboot`
	device, err := filepath.EvalSymlinks(port)
	if err != nil {
		return fmt.Errorf("%s is missing: plug the device in, or enable the port; %s", port, freeIt)
	}
	read := func(path ...string) string {
		content, _ := os.ReadFile(filepath.Join(path...)) // an unreadable file counts as empty
		return strings.TrimSpace(string(content))
	}
	tty := filepath.Base(device)
	if slices.Contains(strings.Fields(read(root, "sys/class/tty/console/active")), tty) {
		return fmt.Errorf("%s is the kernel's console: take console=%s from the kernel's command line; %s", port, tty, freeIt)
	}
	if info, err := os.Stat(device); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return nil // its writer has it open, as it should
	}
	descriptors, _ := filepath.Glob(filepath.Join(root, "proc/[0-9]*/fd/*"))
	for _, fd := range descriptors {
		if target, _ := os.Readlink(fd); target != device {
			continue
		}
		process := filepath.Dir(filepath.Dir(fd))
		switch name, pid := read(process, "comm"), filepath.Base(process); {
		case strings.HasPrefix(name, "kimono"):
		case strings.HasSuffix(name, "getty") || name == "login":
			return fmt.Errorf(`%s has a login prompt (%q, process %s): run "systemctl mask --now serial-getty@%s", `+
				`or on a Jetson "systemctl disable --now nvgetty"`, port, name, pid, tty)
		default:
			return fmt.Errorf("%q (process %s) has %s open: stop it, or take the position from it over UDP or gpsd", name, pid, port)
		}
	}
	return nil
}
