// Package vmtest runs a Go test on Debian's own kernel, in QEMU, for what the host's kernel cannot
// be trusted to have: 802.11 radios, or an older eBPF verifier. It needs neither root nor KVM, and
// the guest has no network device and no disk.
//
// A test starts with
//
//	if !vmtest.Inside(t, vmtest.Machine{Modules: []string{"tun"}}) {
//		return
//	}
//
// and what follows runs as root in the guest. Each such test costs a boot, so the project has one,
// in the package below this one, and each subject is a subtest of it.
package vmtest

import (
	"bufio"
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

const (
	insideVariable = "KIMONO_VMTEST"
	exitMark       = "vmtest: exit status "

	// patience guards against a guest that hangs, and is no measure of speed.
	patience = 9 * time.Minute
)

// A Machine is what a guest has besides BusyBox and the test.
type Machine struct {
	Modules  []string // to load, each with its parameters, as in "mac80211_hwsim radios=0"
	Tools    []string // programs of the host, which come with their libraries
	Commands []string // Go main packages, as paths from the checkout's root
	Files    []string // of the checkout, which the guest has under /checkout
}

// Inside reports whether the caller is in the guest. On the host it runs the calling test, with the
// subtests that -run selects, in a new guest, and gives t that test's output and result.
func Inside(t *testing.T, m Machine) bool {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		return true
	}
	if testing.Short() {
		t.Skip("boots a virtual machine")
	}
	if runtime.GOARCH != "amd64" {
		t.Skip("the guest takes its tools from the host, which must be amd64")
	}
	qemu := testenv.Tool(t, "qemu-system-x86_64")
	debian := fetchDebian(t)
	boot(t, qemu, debian.kernel(), makeInitramfs(t, debian, m, selection(t)))
	return false
}

// selection is the guest's -run pattern: this test, and whatever the host's pattern says of subtests.
func selection(t *testing.T) string {
	_, subtests, _ := strings.Cut(flag.Lookup("test.run").Value.String(), "/")
	return "^" + t.Name() + "$/" + subtests
}

// boot runs the guest to its end. The first serial port has the kernel's messages, and the second the test's.
func boot(t *testing.T, qemu, kernel, initramfs string) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	console := t.TempDir() + "/console"
	cmd := exec.CommandContext(ctx, qemu,
		"-nodefaults", "-display", "none", "-nic", "none", "-no-reboot", "-accel", "tcg", "-m", "1024", "-smp", "2",
		"-cpu", "qemu64,+rdrand", // or the first read of random bytes waits for entropy
		"-kernel", kernel, "-initrd", initramfs, "-serial", "file:"+console, "-serial", "stdio",
		// The rest saves time under emulation, or keeps a starved guest from taking itself for broken.
		"-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests init_on_alloc=0 no_timer_check nowatchdog tsc=reliable")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	output, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())

	status := ""
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if rest, ended := strings.CutPrefix(lines.Text(), exitMark); ended {
			status = rest
		} else {
			fmt.Fprintln(t.Output(), "|", lines.Text())
		}
	}
	if err := cmd.Wait(); status != "0" {
		messages, _ := os.ReadFile(console)
		t.Fatalf("the guest's test ended with status %q, want 0\nQEMU: %v %s\nconsole:\n%s", status, err, &complaints, messages)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
