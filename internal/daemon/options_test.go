package daemon

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"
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
			g.Interface, g.Position, g.Addresses, g.Gateway, g.Routes, g.Range, g.Beacon, g.Hold,
			g.Protocol, g.Options, g.Link, g.EtherType, g.UDPPort, g.TUN, g.Socket, g.HTTP,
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
