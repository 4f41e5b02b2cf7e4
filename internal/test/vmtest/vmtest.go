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
// in the package below this one, and each subject is a subtest of it. Measure runs a command instead.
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
	qemu           = "qemu-system-x86_64"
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
	debian := prepareHost(t)
	image := newImage(t, debian, m)
	image.build("test", ".", "test", "-c", "-vet=off")
	initramfs := image.pack("/test", "-test.v", "-test.parallel", "2", "-test.run", selection(t))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	boot(ctx, t, debian.kernel(), initramfs, "-smp", "2")
	return false
}

// Measure runs a command in a new guest whose clock counts its instructions, one a nanosecond, and
// skips the time for which it is idle. What the command measures is thus the same on a slow or busy
// host, where it only takes longer.
func Measure(t testing.TB, m Machine, command ...string) {
	t.Helper()
	debian := prepareHost(t)
	boot(t.Context(), t, debian.kernel(), newImage(t, debian, m).pack(command...), "-icount", "shift=0,sleep=off")
}

func prepareHost(t testing.TB) debian {
	if runtime.GOARCH != "amd64" {
		t.Skip("the guest takes its tools from the host, which must be amd64")
	}
	testenv.Tool(t, qemu)
	return fetchDebian(t)
}

// selection is the guest's -run pattern: this test, and whatever the host's pattern says of subtests.
func selection(t *testing.T) string {
	_, subtests, _ := strings.Cut(flag.Lookup("test.run").Value.String(), "/")
	return "^" + t.Name() + "$/" + subtests
}

// boot runs the guest to its end. The first serial port has the kernel's messages, and the second the test's.
func boot(ctx context.Context, t testing.TB, kernel, initramfs string, qemuFlags ...string) {
	console := t.TempDir() + "/console"
	cmd := exec.CommandContext(ctx, qemu,
		"-nodefaults", "-display", "none", "-nic", "none", "-no-reboot", "-accel", "tcg", "-m", "1024",
		// Without RDRAND the first read of random bytes waits for entropy, and without SSE4 a module that batman-adv needs does not load.
		"-cpu", "qemu64,+rdrand,+ssse3,+sse4.1,+sse4.2",
		"-kernel", kernel, "-initrd", initramfs, "-serial", "file:"+console, "-serial", "stdio",
		// The rest saves time under emulation, or keeps a starved guest from taking itself for broken.
		"-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests init_on_alloc=0 no_timer_check nowatchdog tsc=reliable")
	cmd.Args = append(cmd.Args, qemuFlags...)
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
		t.Fatalf("the guest's command ended with status %q, want 0\nQEMU: %v %s\nconsole:\n%s", status, err, &complaints, messages)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
