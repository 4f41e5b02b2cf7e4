package deploy

import (
	"maps"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/avahi"
	"github.com/kimononet/kimono/internal/test/testenv"
)

const (
	piCmdline = "/boot/firmware/cmdline.txt"
	piConfig  = "/boot/firmware/config.txt"
	piWiFi    = savedSwitches + "/platform-fe300000.mmcnr:wlan"
	piRest    = "console=tty1 root=PARTUUID=1234abcd-02 rootwait\n"
)

// piFiles are those of Raspberry Pi OS that matter to a node, after one boot without a country.
var piFiles = map[string]string{
	networkManager + "/NetworkManager.conf":   "",
	networkManagerState:                       "[main]\nNetworkingEnabled=true\nWirelessEnabled=false\nWWANEnabled=false\n",
	piWiFi:                                    "1\n",
	savedSwitches + "/platform-soc:bluetooth": "1\n",
	avahi.ConfigPath:                          "[server]\nallow-point-to-point=yes\n",
	"/etc/rpi-issue":                          "",
	"/boot/cmdline.txt":                       "This file has moved to /boot/firmware.\n",
	piCmdline:                                 "console=serial0,115200 " + piRest,
	piConfig:                                  "[cm4]\notg_mode=1",
}

// newPi is such an SD card, and a configuration with these lines in place of the example's.
func newPi(t *testing.T, lines ...string) (root string, from Sources) {
	root, from = newCard(t)
	for path, content := range piFiles {
		write(t, root+path, content, 0o644)
	}
	config := example
	for _, line := range lines {
		config = strings.Replace(config, "\n"+strings.Fields(line)[0]+" =", "\n#", 1) + line + "\n"
	}
	write(t, from.Config, config, 0o644)
	return root, from
}

// provision returns the warnings.
func provision(t *testing.T, root string, from Sources) string {
	t.Helper()
	_, err := Provision(root, from)
	must(t, err)
	return strings.Join(Warnings(root, from), "\n")
}

func wantFiles(t *testing.T, root string, files map[string]string) {
	t.Helper()
	for path, want := range files {
		if got := read(t, root+path); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestAPiGetsItsRadioAndItsSerialPort(t *testing.T) {
	for port, enable := range map[string]string{"serial0": "[all]\nenable_uart=1\n", "ttyAMA0": "[pi5]\ndtparam=uart0=on\n[all]\n"} {
		root, from := newPi(t, `country = "DE"`, `position = "mavlink:/dev/`+port+`@57600"`)
		write(t, root+piCmdline, "\ufeff"+strings.ReplaceAll(piFiles[piCmdline], "\n", "\r\n"), 0o644)
		if warnings := provision(t, root, from); warnings != "" {
			t.Errorf("got the warnings %q, want none", warnings)
		}
		want := maps.Clone(piFiles)
		want[networkManagerState] = "[main]\nNetworkingEnabled=true\nWirelessEnabled=true\nWWANEnabled=false\n"
		want[piWiFi], want[piCmdline] = "0\n", piRest
		want[piConfig] += "\n# From \"kimono provision\": the node's position comes from /dev/" + port + ".\n" + enable
		wantFiles(t, root, want)
		provision(t, root, from)
		wantFiles(t, root, want)
	}
}

func TestAPiWithoutACountryStaysBlockedWithAWarning(t *testing.T) {
	root, from := newPi(t, `position = "gpsd"`)
	if warnings := provision(t, root, from); !strings.Contains(warnings, `country = "DE"`) {
		t.Errorf("got the warnings %q, want one of the country", warnings)
	}
	wantFiles(t, root, piFiles)
}

func TestAPortThatCannotBeFreedGetsAWarning(t *testing.T) {
	for port, want := range map[string]string{
		"serial0": "mount the SD card's first partition", "ttyTHS1": "disable nvgetty", "ttyS2": "disable serial-getty@ttyS2.service", "ttyACM0": "",
	} {
		root, from := newPi(t, `country = "DE"`, `position = "nmea:/dev/`+port+`"`)
		must(t, os.RemoveAll(root+"/boot/firmware"))
		for _, link := range []string{"multi-user.target.wants/nvgetty.service", "getty.target.wants/serial-getty@ttyS2.service"} {
			write(t, root+"/etc/systemd/system/"+link, "", 0o644)
		}
		if got := provision(t, root, from); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got the warnings %q, want %q", port, got, want)
		}
	}
}

func TestNetworkManagerIsToldOfTheChosenCard(t *testing.T) {
	for iface, want := range map[string]string{
		"driver:mt76x2u": "driver:mt76x2u", "usb": "type:wifi,except:driver:brcmfmac", "wlan1": "interface-name:wlan1",
	} {
		root, from := newPi(t, `interface = "`+iface+`"`)
		provision(t, root, from)
		if got := read(t, root+networkManagerPath); !strings.Contains(got, "match-device="+want+"\n") {
			t.Errorf("%s: got %q, want %s", iface, got, want)
		}
	}
}

// The SD card gets this machine's systemd, with another version in the name of its library.
func TestAnOldSystemdIsRefusedOrWarnedOf(t *testing.T) {
	systemd := read(t, testenv.Tool(t, "/lib/systemd/systemd"))
	library := regexp.MustCompile(`libsystemd-shared-\d{3}`).FindString(systemd)
	for version, want := range map[string]string{"237": "has systemd 237, and the unit needs 239", "245": "CAP_BPF", "252": ""} {
		root, from := newPi(t, `country = "DE"`)
		write(t, root+"/usr/lib/systemd/systemd", strings.ReplaceAll(systemd, library, "libsystemd-shared-"+version), 0o755)
		_, err := Provision(root, from)
		got := strings.Join(Warnings(root, from), "\n")
		if err != nil {
			got = err.Error()
		}
		if (err != nil) != (version == "237") || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("systemd %s: got %q and the error %v, want %q", version, got, err, want)
		}
	}
}
