package main

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestBothNodesReportAnAddressClashInEveryProtocol(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocols.Names() {
		t.Run(protocol, func(t *testing.T) {
			a, b := joinedHosts(t)
			a.up("--protocol " + protocol + " --address auto:10.9.0.0/16 --address fd00::7/64")
			b.up("--protocol " + protocol + " --address 10.9.0.1/16 --address fd00::7/64")
			for h, other := range map[*testHost]*testHost{a: b, b: a} {
				testenv.Eventually(t, "both clashes are seen", func() bool { return len(h.status().Clashes) == 2 })
				h.prints("status", fmt.Sprintf("CLASH node %s has 10.9.0.1 too", other.id()), "has fd00::7 too")
			}
			if delivered := a.status().Counters["packets_delivered"]; delivered != 0 {
				t.Errorf("got %d packets delivered, want claims to stop at the engine", delivered)
			}
			if a.down(syscall.SIGTERM); !strings.Contains(a.log.String(), "address=10.9.0.1 other="+b.id()) {
				t.Errorf("got the log\n%s\nwant the clash", &a.log)
			}
		})
	}
}

func TestAnAddressFollowsItsNodeToANewRadio(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("")
	b.up("")
	b.reaches("10.77.0.1")

	const swapped = "02:00:00:00:00:99"
	a.shell("ip link del r0")
	a.join(b, "r0", swapped, b.id())
	testenv.Eventually(t, "the new radio has sent its claim twice", func() bool {
		stdout, _, _ := a.kimono("status", "")
		return strings.Contains(stdout, swapped) && a.status().Counters["packets_sent"] >= 2 && b.status().Neighbors > 0
	})
	b.prints("ping -c1 -W10s 10.77.0.1", swapped) // one packet: without the claim it goes to the old ID, and is lost
}

func TestAPatternFindsTheInterfaceAndNoticesItsSuccessor(t *testing.T) {
	a, b := joinedHosts(t)
	a.fails("up w* --position none", "", 1, "no interface matches w*")
	a.fails("up auto --position none", "", 1, "found no Wi-Fi card")

	a.node = a.command("up r* --position none")
	a.node.Stderr = &a.log
	a.start(a.node)
	testenv.Eventually(t, "the node runs on r0", func() bool {
		stdout, _, _ := a.kimono("status", "")
		return strings.Contains(stdout, "ether on r0")
	})
	a.shell("ip link del r0")
	a.join(b, "r7", a.id(), b.id())
	if err := a.node.Wait(); err == nil || !strings.Contains(a.log.String(), "r0 has gone and r7 has come") {
		t.Errorf("got %v and the log\n%s\nwant a failure that names r7", err, &a.log)
	}
}
