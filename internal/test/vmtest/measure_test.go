package vmtest_test

import (
	"flag"
	"testing"

	"github.com/kimononet/kimono/internal/test/vmtest"
)

// BenchmarkLab runs the command that follows -args in a guest that has all that a lab needs to
// compare kimono with babeld and batman-adv. It is for "make compare-vm".
func BenchmarkLab(b *testing.B) {
	if flag.NArg() == 0 {
		b.Skip(`needs a command: run "make compare-vm"`)
	}
	for b.Loop() {
		vmtest.Measure(b, vmtest.Machine{
			Modules:  []string{"veth", "tun", "sch_ingress", "sch_tbf", "cls_bpf", "batman-adv"},
			Tools:    []string{"ip", "babeld", "batctl"},
			Commands: []string{"cmd/kimono"},
		}, flag.Args()...)
	}
}
