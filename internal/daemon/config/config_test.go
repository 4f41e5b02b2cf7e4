package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/kimononet/kimono/proto"
)

// configure reads a command line, and k.toml with that text unless it is empty.
func configure(t *testing.T, text, args string) (Config, error) {
	t.Chdir(t.TempDir())
	if text != "" {
		args += " --config k.toml"
		if err := os.WriteFile("k.toml", []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	flags := pflag.NewFlagSet("up", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	options := AddFlags(flags)
	if err := flags.Parse(strings.Fields(args)); err != nil {
		return Config{}, err
	}
	return options.Config(flags.Args()...)
}

const everyKey = `interface = "wlan1"
position = "static:47,8"
address = ["10.77.0.3/24", "fd00::3/64"]
gateway = "0.0.0.0/0"
route = ["192.168.0.0/16"]
range = 300
beacon = "2s"
hold = "1m"
protocol = "gpsr"
option = ["hellos=always", "hello-loss=3"]
link = "udp"
ethertype = 0x88b6
udp-port = 6000
tun = "mesh0"
socket = "/run/k.sock"
http = 8080
`

func TestAFlagWinsOverItsKeyAndAKeyOverTheDefault(t *testing.T) {
	const fromFile = "[wlan1 static:47,8 [10.77.0.3/24 fd00::3/64] [0.0.0.0/0] [192.168.0.0/16] 300 2s 1m0s gpsr map[hello-loss:3 hellos:always] udp 34998 6000 mesh0 /run/k.sock 127.0.0.1:8080]"
	for _, c := range []struct{ text, args, want string }{
		{"", "wlan0 --position none", "[wlan0 none [] [] [] 150 0s 10s kimono map[] ether 34997 5000 kimono0 /run/kimono/kimono.sock ]"},
		{"", "wlan0 --protocol aodv --option hellos=always", "[wlan0 none [] [] [] 150 0s 10s aodv map[hellos:always] ether 34997 5000 kimono0 /run/kimono/kimono.sock ]"},
		{everyKey, "", fromFile},
		{"\ufeff" + strings.NewReplacer("\n", "\r\n", "udp-port", "UDP_Port", `"udp"`, `"UDP"`).Replace(everyKey), "", fromFile},
		{everyKey, "wlan0 --range 150 --address 10.0.0.1/8 --address 10.0.0.2/8",
			strings.NewReplacer("wlan1", "wlan0", "300", "150", "10.77.0.3/24 fd00::3/64", "10.0.0.1/8 10.0.0.2/8").Replace(fromFile)},
	} {
		g, err := configure(t, c.text, c.args)
		got := fmt.Sprint([]any{
			g.InterfaceName, g.Position, g.Addresses, g.Gateway, g.Routes, g.Range, g.Beacon, g.Hold,
			g.Protocol, g.Options, g.LinkKind, g.EtherType, g.UDPPort, g.TUNName, g.SocketPath, g.HTTPAddress,
		})
		if err != nil || got != c.want {
			t.Errorf("%q: got %v and %v, want %s", c.args, got, err, c.want)
		}
	}
}

func TestAMistakeSaysWhereItIsAndWhatWouldDo(t *testing.T) {
	const valid = "wlan0 --position none "
	var many string
	for i := range 17 {
		many += fmt.Sprintf(" --address 10.0.0.%d/8", i+1)
	}
	for _, c := range []struct{ text, args, want string }{
		{"\nrange = -5", valid + "--range 9", "k.toml:2: range = -5: must be from 1 to 100000 metres"},
		{"range = nan", valid, "k.toml:1: range = nan: must be from 1"},
		{"range = [1]", valid, "k.toml:1: range = [1]: must be one number"},
		{"rnage = 5", valid, "k.toml:1: rnage = 5: unknown key"},
		{"config = 'k.toml'", valid, "k.toml:1: config = 'k.toml': unknown key"},
		{"\n[radio]\nrange = 5", valid, "k.toml:2: radio: unknown key"},
		{"\nradio.range = 5", valid, "k.toml:2: radio"},
		{"\n[radio.a]", valid, "k.toml:2: radio"},
		{"range = 5\nRange = 6", valid, "k.toml:1: range = 5: is given twice"},
		{"beacon = 5", valid, `k.toml:1: beacon = 5: must be from 10ms to 240s, with its unit`},
		{"address = [\n'10.0.0.1/8',\n'10.0.0.2']", valid, "k.toml:3: address = '10.0.0.2': must be an IP address and the length"},
		{"option = [\n'hellos=always',\n'hello-loss=1']", valid, "k.toml:3: option = 'hello-loss=1': must be a whole number from 2"},
		{"link = udp", valid, "k.toml:1: link = udp: "},
		{"", valid + "--config absent.toml", "absent.toml: no such file"},
		{"", valid + "--protocol ospf", "must be one of kimono"},
		{"", valid + "--address 10.77.0.255/24", "must be a host's address"},
		{"", valid + "--address 224.0.0.1/4", "must be a host's address"},
		{"", valid + "--address fd6b:696d:6f6e::1/64", "where addresses are made from IDs"},
		{"", valid + "--gateway 192.168.1.1/24", "must be a subnet, such as 192.168.1.0/24"},
		{"", valid + "--ethertype 0x0800", "not that of IP"},
		{"", valid + "--tun tun%d", "must be a device name"},
		{"", valid + "--socket /" + strings.Repeat("x", 107), "1 to 107 bytes"},
		{"", valid + many, "the limit is 16"},
		{"", valid + "--tun none --address 10.0.0.1/8", "need a TUN device"},
		{"", "--position none", "no interface is named"},
		{"", "wlan0", "no position source is named"},
	} {
		if _, err := configure(t, c.text, c.args); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q %q: got %v, want %s", c.text, c.args, err, c.want)
		}
	}
}

func TestWrongRadioSettingsAreRefused(t *testing.T) {
	for line, words := range map[string]string{
		"--ssid a":                          "both --ssid and --freq",
		"--tx-power 0":                      "both --ssid and --freq",
		"--ssid " + strings.Repeat("é", 17): "1 to 32 bytes",
		"--freq 6":                          "channel 1 is 2412",
		"--width 30":                        "20, 40 or 80",
		"--broadcast-rate NaN":              "54 Mb/s",
		"--tx-power 100":                    "0 to 40 dBm",
		"--country UK":                      "such as DE, GB or US",
		"--country XX":                      "ISO 3166",
		"--country DEU":                     "two letters",
		"--country 276":                     "two letters",
		"--bssid 02:00:00:00:00:01":         "fixed, any",
		"--mtu 9000":                        "256 to 2304",
		"--state a --key-file b":            "only one of them",
		"--acks card --link udp":            "needs --link ether",
	} {
		flags := pflag.NewFlagSet("up", pflag.ContinueOnError)
		flags.SetOutput(new(strings.Builder))
		options := AddFlags(flags)
		err := flags.Parse(strings.Fields(line + " --position none"))
		if err == nil {
			_, err = options.Config("wlan0")
		}
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got the error %v, want %q", line, err, words)
		}
	}
}

func TestADriverIsNamedInFull(t *testing.T) {
	for _, name := range []string{"driver:", "driver:mt76*", "driver:a,b", "bus:usb"} {
		if setInterface(new(Config), name) == nil {
			t.Errorf("%s: got no error", name)
		}
	}
}

func TestTheNetworkHasTheNodesRange(t *testing.T) {
	if c, err := configure(t, "", "wlan0 --position none --ssid a --freq 2412 --range 900"); err != nil || c.IBSS.Range != 900 {
		t.Errorf("got %v and %v, want 900", c.IBSS.Range, err)
	}
}

func TestAnAutomaticAddressEndsInTheLowBitsOfTheID(t *testing.T) {
	for _, c := range []struct {
		id            proto.ID
		setting, want string
	}{
		{0xdca632_12ab05, "auto:10.77.0.0/16", "10.77.171.5/16"},
		{0xdca632_12ab05, "AUTO:10.64.0.0/10", "10.82.171.5/10"},
		{0xdca632_120000, "auto:10.77.0.0/16", "10.77.255.254/16"},
		{0xdca632_12ffff, "auto:10.77.0.0/16", "10.77.0.1/16"},
		{0xdca632_12ab07, "auto:10.77.0.4/30", "10.77.0.5/30"},
		{0xdca632_12ab05, "auto:fd00:7::/48", "fd00:7::dca6:3212:ab05/48"},
		{0xdca632_12ab05, "10.77.0.3/24", "10.77.0.3/24"},
		{0xdca632_12ab05, "10.77.0.0/31", "10.77.0.0/31"},
	} {
		var settings Config
		if err := setAddress(&settings, c.setting); err != nil {
			t.Errorf("%s: %v", c.setting, err)
		} else if got := addressOf(c.id, settings.Addresses[0]); got.String() != c.want {
			t.Errorf("%s on %v: got %v, want %s", c.setting, c.id, got, c.want)
		}
	}
	for setting, want := range map[string]string{
		"auto": "must name a subnet", "auto:10.77.0.3/16": "must be a subnet", "auto:10.77.0.0/31": "room for hosts",
		"auto:224.0.0.0/8": "a host's address", "auto:fd6b:696d:6f6e::/64": "must be outside", "10.77.0.0/16": "or auto:10.77.0.0/16",
	} {
		if err := setAddress(new(Config), setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", setting, err, want)
		}
	}
}

func FuzzConfigurationIsTakenOrItsFileIsNamed(f *testing.F) {
	f.Add(everyKey)
	f.Add("Key_File = 'k'\r\nsocket-group = 0\r\nposition = 'mavlink:udp:[::1]:14550'\r\n[range]\r\n")
	path := filepath.Join(f.TempDir(), "k.toml")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := readFile(path, map[string][]string{}); err != nil && !strings.HasPrefix(err.Error(), path+":") {
			t.Errorf("got %q, want the file's name first", err)
		}
	})
}
