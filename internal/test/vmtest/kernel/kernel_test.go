// Package kernel_test is all that the project tests on Debian's kernel, in one boot.
package kernel_test

import (
	"errors"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/test/vmtest"
)

func TestKernel(t *testing.T) {
	if !vmtest.Inside(t, vmtest.Machine{
		Modules:  []string{"mac80211_hwsim radios=0", "tun", "sch_ingress", "cls_bpf", "loop", "vfat", "nls_cp437", "nls_ascii", "nls_utf8", "veth", "batman-adv"},
		Tools:    []string{"ip", "iw", "tcpdump", "wpa_supplicant", "batctl"},
		Commands: []string{"cmd/kimono"},
		Files:    []string{"deploy/kimono.toml"},
	}) {
		return
	}
	t.Run("the programs load with the service's rights", testProgramsLoad)
	t.Run("radio", func(t *testing.T) {
		for name, test := range map[string]func(*testing.T){
			"join, repeat and leave":         testJoinRepeatAndLeave,
			"a refusal names its cause":      testRefusals,
			"a failure restores":             testFailureRestores,
			"the card's reports reroute":     testRelayAndReroute,
			"watched frames are reported":    testCardReportsWatchedFrames,
			"a node recovers from faults":    testRecovery,
			"the kernel path relays":         testKernelPath,
			"auto chooses a card":            testAutoChoosesACard,
			"basic rates and long range":     testRatesAndRange,
			"any BSSID ends in one cell":     testAnyBSSID,
			"the main job on a line":         func(t *testing.T) { testMainJob(t, 1<<24, place{0, 60}, place{0, 120}) },
			"the main job round an obstacle": func(t *testing.T) { testMainJob(t, 1<<26, place{70, 30}, place{0, 60}) },
			"a key closes the radio":         testAKeyClosesTheRadio,
		} {
			t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
		}
	})
	t.Run("the lab's batman-adv relays", testBatmanRelays)
	t.Run("provision edits a FAT partition", testProvisionOnFAT)
	t.Run("a node sets its country", testCountrySetting)
	t.Run("a country opens 5 GHz", testCountry)
}

func testProgramsLoad(t *testing.T) {
	testenv.AsService(t)
	relay, err := bpf.NewRelay([6]byte{2, 0, 0, 0, 0, 1}, 0x88B5)
	if refusal, ok := errors.AsType[*ebpf.VerifierError](err); ok {
		t.Errorf("the verifier refuses the kernel path: %-40v", refusal)
	} else if err != nil {
		t.Error(err)
	} else {
		relay.Close()
	}
	filter := bpf.NewFilter([6]byte{2, 0, 0, 0, 0, 1}, 0)
	defer filter.Close()
	if filter.Fallback != nil {
		t.Errorf("the filter fell back to classic BPF: %+v", filter.Fallback)
	}
}
