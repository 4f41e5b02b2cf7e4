// Package doctor checks whether a machine can run a node, and says what to do if not. It changes nothing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/bpf"
	"github.com/kimononet/kimono/internal/daemon/config"
)

// A Finding is the answer to one question. It is an element of "kimono doctor --json".
type Finding struct {
	Result  Result `json:"result"`
	Subject string `json:"subject"` // "host", or an interface
	Check   string `json:"check"`
	Detail  string `json:"detail"`
}

// A Result is how much a Finding matters.
type Result string

// A node runs in spite of a warning.
const (
	OK   Result = "ok"
	Warn Result = "warn"
	Fail Result = "fail"
)

// An examination collects findings.
type examination struct {
	config   *config.Config
	subject  string
	findings []Finding
}

// Examine checks the host for a node with these settings, and its interface, or else every radio.
// It listens for mismatched neighbours for at most that long.
func Examine(ctx context.Context, c config.Config, listen time.Duration) []Finding {
	e := &examination{config: &c, subject: "host"}
	e.kernel()
	e.rights()
	e.serial()
	e.names()
	e.interfaces()
	e.firewalls()
	e.strangers(ctx, listen)
	return e.findings
}

// note records a finding: the problem with that severity, or okDetail if there is no problem.
func (e *examination) note(check, okDetail string, severity Result, problem error) {
	f := Finding{OK, e.subject, check, okDetail}
	if problem != nil {
		f.Result, f.Detail = severity, problem.Error()
	}
	e.findings = append(e.findings, f)
}

// failIf is the severity of a missing feature: a failure if the settings need it, and otherwise a warning.
func failIf(needed bool) Result {
	if needed {
		return Fail
	}
	return Warn
}

func (e *examination) kernel() {
	var name unix.Utsname
	err := unix.Uname(&name)
	e.note("kernel", "Linux "+unix.ByteSliceToString(name.Release[:]), Warn, err)
	e.note("packet sockets", "available", failIf(e.config.LinkKind == config.LinkEther), packetSockets())
	e.note("tun", "available", failIf(e.config.TUNName != config.NoTUN), tun())
	e.note("ebpf", "the frame filter loads", Warn, ebpf())
	e.note("ipv6", "available", Warn, ipv6())
}

func packetSockets() error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return errors.New("they need CAP_NET_RAW; run as root, or use --link udp")
	case err != nil:
		return fmt.Errorf(`%w; run "modprobe af_packet", or use --link udp`, err)
	}
	return unix.Close(fd)
}

func tun() error {
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run as root, or use --tun none", err)
	case err != nil:
		return fmt.Errorf(`%w; run "modprobe tun", or pass the device to the container`, err)
	}
	return device.Close()
}

func ebpf() error {
	filter := bpf.NewFilter([6]byte{}, 0)
	defer filter.Close()
	if filter.Fallback != nil {
		return fmt.Errorf("%w; the node will use a classic filter, which does not count what it drops", filter.Fallback)
	}
	return nil
}

func ipv6() error {
	if off, err := os.ReadFile("/proc/sys/net/ipv6/conf/default/disable_ipv6"); err != nil || string(off) != "0\n" {
		return errors.New("it is switched off, so the node has no address of its own; switch it on, or give --address")
	}
	return nil
}

func (e *examination) rights() {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	if err == nil && sets[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		err = errors.New("joining a network and making a TUN device need CAP_NET_ADMIN; run as root")
	}
	e.note("rights", "has CAP_NET_ADMIN", failIf(e.config.TUNName != config.NoTUN || e.config.IBSS.SSID != ""), err)
}
