package kernel_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	rtnetlink "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// From the kernel's mac80211_hwsim.h.
const (
	hwsimNewRadio, hwsimDelRadio                     = 4, 5
	hwsimName, hwsimPermanentAddress, hwsimModeFlags = 17, 22, 23
)

// plugged counts the radios, which gives each a name and an address of its own.
var plugged atomic.Int32

// A radio is a simulated card with one interface, and perhaps a network namespace of its own.
type radio struct {
	*testing.T
	number    byte
	name, phy string
	namespace string
	air       int    // two radios hear each other if these masks share a bit, so zero hears nobody
	modes     uint32 // a bit for each interface type that it has, or zero for all
}

func newRadio(t *testing.T, options radio) *radio {
	r := &options
	r.T, r.number = t, byte(plugged.Add(1))
	r.name, r.phy = fmt.Sprint("r", r.number), fmt.Sprint("card", r.number)
	if r.namespace != "" {
		testenv.Run(t, "ip netns add "+r.namespace)
	}
	r.plug()
	t.Cleanup(r.unplug)
	return r
}

func (r *radio) mac() string { return fmt.Sprintf("02:00:00:00:00:%02x", r.number) }

func (r *radio) plug() {
	r.hwsim(nil, hwsimNewRadio, func(a *netlink.AttributeEncoder) {
		a.Bytes(hwsimPermanentAddress, []byte{2, 0, 0, 0, 0, r.number})
		if r.modes != 0 {
			a.Uint32(hwsimModeFlags, r.modes)
		}
	})
	r.hear(r.air)
	link, err := rtnetlink.LinkByName(filepath.Base(r.sysfs("device/net/*")))
	check(r.T, err)
	check(r.T, rtnetlink.LinkSetName(link, r.name))
	if r.namespace != "" {
		testenv.Run(r.T, "iw phy "+r.phy+" set netns name "+r.namespace)
	}
}

func (r *radio) unplug() {
	var where netlink.Config
	if r.namespace != "" {
		namespace, err := os.Open("/run/netns/" + r.namespace)
		check(r.T, err)
		defer namespace.Close()
		where.NetNS = int(namespace.Fd())
	}
	r.hwsim(&where, hwsimDelRadio, func(*netlink.AttributeEncoder) {})
}

func (r *radio) hwsim(where *netlink.Config, command uint8, more func(*netlink.AttributeEncoder)) {
	conn, err := genetlink.Dial(where)
	check(r.T, err)
	defer conn.Close()
	family, err := conn.GetFamily("MAC80211_HWSIM")
	check(r.T, err)
	attributes := netlink.NewAttributeEncoder()
	attributes.String(hwsimName, r.phy)
	more(attributes)
	data, err := attributes.Encode()
	check(r.T, err)
	// The kernel has done the work when Send returns. Its answer is no use: success is a positive error.
	_, err = conn.Send(genetlink.Message{Header: genetlink.Header{Command: command, Version: 1}, Data: data}, family.ID, netlink.Request)
	check(r.T, err)
}

func (r *radio) hear(air int) {
	check(r.T, os.WriteFile("/sys/kernel/debug/ieee80211/"+r.phy+"/hwsim/group", fmt.Append(nil, air), 0))
}

// sysfs is the one file of the card that matches pattern.
func (r *radio) sysfs(pattern string) string {
	files, _ := filepath.Glob("/sys/class/ieee80211/" + r.phy + "/" + pattern)
	if len(files) != 1 {
		r.Fatalf("%s has the files %v for %s, want one", r.phy, files, pattern)
	}
	return files[0]
}

// command is a line of words to run beside the radio, where IFACE and PHY stand for its names.
func (r *radio) command(line string) *exec.Cmd {
	if r.namespace != "" {
		line = "ip netns exec " + r.namespace + " " + line
	}
	words := strings.Fields(strings.NewReplacer("IFACE", r.name, "PHY", r.phy).Replace(line))
	return exec.Command(words[0], words[1:]...)
}

// expect runs a command, which must end with that status and print each of the texts.
func (r *radio) expect(line string, status int, texts ...string) string {
	r.Helper()
	cmd := r.command(line)
	out, err := cmd.CombinedOutput()
	if got := cmd.ProcessState.ExitCode(); got != status {
		r.Fatalf("%s: exit status %d (%v), want %d\n%s", line, got, err, status, out)
	}
	contains(r.T, line, string(out), texts...)
	return string(out)
}

func (r *radio) run(lines ...string) {
	r.Helper()
	for _, line := range lines {
		r.expect(line, 0)
	}
}

// state is all that iw and ip say of the interface.
func (r *radio) state() string {
	info, _, _ := strings.Cut(r.expect("iw IFACE info", 0), "multicast TXQ")
	link, _, _ := strings.Cut(r.expect("ip link show IFACE", 0), "qdisc")
	link = strings.Replace(link, "NO-CARRIER,", "", 1) // the kernel sets that up to a second late
	return info + r.expect("iw IFACE link", 0) + r.expect("iw IFACE get power_save", 0) + link
}

// A process runs in the background, until it is stopped or the test ends.
type process struct {
	*exec.Cmd
	logFile string
}

func (r *radio) start(line string) *process {
	log, err := os.CreateTemp(r.TempDir(), "log")
	check(r.T, err)
	defer log.Close()
	p := &process{r.command(line), log.Name()}
	p.Stdout, p.Stderr = log, log
	check(r.T, p.Start())
	r.Cleanup(func() {
		if _ = p.stop(unix.SIGKILL); r.Failed() {
			r.Logf("%v:\n%s", p, p.log())
		}
	})
	return p
}

func (p *process) stop(with syscall.Signal) error {
	return errors.Join(p.Process.Signal(with), p.Wait())
}

func (p *process) log() string {
	log, _ := os.ReadFile(p.logFile)
	return string(log)
}

// eventually is testenv.Eventually at a pace that leaves an emulated machine time for the work.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	testenv.Eventually(t, what, func() bool {
		<-time.After(200 * time.Millisecond)
		return done()
	})
}

func contains(t *testing.T, what, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Errorf("%s lacks %q:\n%s", what, text, got)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
