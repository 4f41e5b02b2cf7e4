package doctor

import (
	"testing"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/nic"
)

// What needs a radio is tested in internal/test/vmtest/kernel.
func TestOnlyWhatTheSettingsNeedIsAFailure(t *testing.T) {
	testenv.Network(t)
	testenv.Run(t, "ip link add wire mtu 1400 type veth")
	testenv.Sysctl(t, "net.ipv6.conf.default.disable_ipv6", "1")
	for _, c := range []struct {
		iface, ssid, check string
		want               Result
	}{
		{"", "", "wifi", Fail},
		{"nothing", "", "interface", Fail},
		{"lo", "", "interface", Fail},
		{"wire", "", "interface", OK},
		{"wire", "", "wifi", Warn},
		{"wire", "swarm", "wifi", Fail},
		{"wire", "", "mtu", Warn},
		{"wire", "", "ipv6", Warn},
		{"wire", "", "rights", OK},
	} {
		var got Finding
		for _, f := range Examine(t.Context(), config.Config{InterfaceName: c.iface, IBSS: nic.IBSS{SSID: c.ssid}}, 0) {
			if f.Check == c.check {
				got = f
			}
		}
		if got.Result != c.want {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}
