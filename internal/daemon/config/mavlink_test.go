package config

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestMAVLinkFlagsNeedAnAutopilotAndGoodEndpoints(t *testing.T) {
	const autopilot = "--position mavlink:/dev/serial0 "
	for args, want := range map[string]string{
		autopilot + "--mavlink-out udp:10.77.0.1:14550 --mavlink-in udp:10.77.255.255:14555": "",
		"--position gpsd --mavlink-out udp:10.77.0.1:14550":                                  "need an autopilot",
		autopilot + "--mavlink-out 10.77.0.1:14550":                                          "must be udp:HOST:PORT or",
		autopilot + "--mavlink-in udp:239.1.1.1:14555":                                       "or a broadcast address",
	} {
		set := pflag.NewFlagSet("", pflag.ContinueOnError)
		flags := AddFlags(set)
		err := set.Parse(strings.Fields(args))
		if err == nil {
			_, err = flags.Config("wlan0")
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
