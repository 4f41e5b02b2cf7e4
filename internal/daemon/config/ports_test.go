package config

import (
	"syscall"
	"testing"
)

func TestPortsAreReadWithTheirProtocols(t *testing.T) {
	var p Ports
	for _, v := range []string{"UDP:14550", "tcp:5760-5763", "none"} {
		if err := p.add(v); err != nil {
			t.Fatalf("%s: %v", v, err)
		}
	}
	const tcp, udp = syscall.IPPROTO_TCP, syscall.IPPROTO_UDP
	if !p.Has(udp, 14550) || p.Has(tcp, 14550) || !p.Has(tcp, 5760) || !p.Has(tcp, 5763) || p.Has(tcp, 5759) || p.Has(tcp, 5764) {
		t.Errorf("got %v, want UDP's 14550 and TCP's 5760 to 5763", p)
	}
	for _, v := range []string{"", "14550", "udp:", "udp:0", "udp:65536", "sctp:1", "tcp:9-8", "tcp:9-"} {
		if err := p.add(v); err == nil {
			t.Errorf("%q was accepted", v)
		}
	}
}
