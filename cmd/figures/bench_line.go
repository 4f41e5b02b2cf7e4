package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/lab/trial"
)

type contender int

const (
	kernelIP contender = iota
	yggdrasil
	kimono
	kimonoUserspace
	kimonoKey
	contenders
)

var names = [contenders]string{"kernel IP", "yggdrasil", "kimono", "kimono, `--kernel-path off`", "kimono with a key"}

// The nodes of a line.
const first, second, middle, last = 1, 2, 3, 5

// staticRoutes makes a node of the line forward IP, as babeld would leave it. Each packet leaves by
// the interface that it came in on, so the kernel must not suggest a short cut.
const staticRoutes = `set -e; cd /proc/sys/net/ipv4
echo 1 > ip_forward; echo 0 | tee conf/*/send_redirects conf/*/rp_filter
for n in 1 2 3 4 5; do
	if [ $n -ne {node} ]; then
		ip route add 10.77.0.$n via 10.77.0.$((n < {node} ? {node} - 1 : {node} + 1)) dev {iface} onlink mtu 1280
	fi
done
exec sleep infinity`

// A line is five nodes of one contender, and what has been measured of them.
type line struct {
	*lab.Lab
	name      string
	program   string // the daemon's, if there is one
	addresses map[int]netip.Addr

	tcp, packets, median, tail, relayCPU, megabytes samples
}

// startLab starts a lab of kimono daemons in a line, once adjust has had its say.
func startLab(ctx context.Context, name string, nodes int, adjust func(*lab.Config)) (*lab.Lab, error) {
	s := lab.Line.Scenario()
	s.Nodes = nodes
	if err := lab.Line.Arrange(&s); err != nil {
		return nil, err
	}
	c := lab.Config{Name: name, Flight: s.Flight(1), Range: s.Radio.Range, Kimono: *binary}
	adjust(&c)
	return lab.Start(ctx, c)
}

func startLine(ctx context.Context, who contender) (_ *line, err error) {
	if _, err := exec.LookPath("yggdrasil"); err != nil {
		return nil, errors.New("the comparison needs yggdrasil: install Debian's package of that name")
	}
	l := &line{name: fmt.Sprintf("bench-%d-%d", os.Getpid(), who), program: "kimono", addresses: map[int]netip.Addr{}}
	l.Lab, err = startLab(ctx, l.name, last, func(c *lab.Config) {
		switch c.Key = who == kimonoKey; who {
		case kernelIP:
			l.program, c.Daemon = "", staticRoutes
		case yggdrasil:
			l.program = "yggdrasil"
			c.Daemon, _ = trial.Rival(l.program)
		case kimonoUserspace:
			c.Flags = []string{"--kernel-path", "off"}
		default:
		}
	})
	if err != nil {
		return nil, err
	}
	if err := errors.Join(l.reach(ctx, last), l.reach(ctx, second)); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// reach learns a node's address, and waits until it answers the first node.
func (l *line) reach(ctx context.Context, node int) (err error) {
	for giveUp := time.Now().Add(time.Minute); time.Now().Before(giveUp); time.Sleep(100 * time.Millisecond) {
		if err = errors.Join(context.Cause(ctx), l.Err()); err != nil {
			return err
		}
		l.addresses[node] = l.address(node)
		if _, err = l.ping(node, "-c", "1", "-W", "1"); err == nil {
			return nil
		}
	}
	return fmt.Errorf("node %d cannot be reached: %w", node, err)
}

// address is the lab's for a node, unless yggdrasil has chosen one.
func (l *line) address(node int) netip.Addr {
	address := lab.Address(node)
	if l.program != "yggdrasil" {
		return address
	}
	_ = l.Do(node, func() error { // if it fails, so does the ping
		all, err := netlink.AddrList(nil, netlink.FAMILY_V6)
		for _, a := range all {
			if a.IP.IsGlobalUnicast() {
				address, _ = netip.AddrFromSlice(a.IP)
			}
		}
		return err
	})
	return address
}

func (l *line) ping(node int, flags ...string) (string, error) {
	var output strings.Builder
	cmd := lab.Command(l.name, append(append([]string{"ping", "-n"}, flags...), l.addresses[node].String())...)
	cmd.Stdout, cmd.Stderr, cmd.Env = &output, &output, append(cmd.Env, "LC_ALL=C")
	if err := l.Do(first, cmd.Start); err != nil {
		return "", err
	}
	if err := cmd.Wait(); err != nil {
		return "", fmt.Errorf("ping: %w: %s", err, strings.TrimSpace(output.String()))
	}
	return output.String(), nil
}

// Each of the measures adds a sample to a line.
var measures = []func(*line, time.Duration) error{(*line).measureTrips, (*line).measureTCP, (*line).measurePackets, (*line).measureMemory}

func (l *line) measureTrips(spell time.Duration) error {
	trips, err := l.roundTrips(spell)
	if err != nil {
		return err
	}
	l.median.add(trips.quantile(0.5))
	l.tail.add(trips.quantile(0.99))
	return nil
}

func (l *line) measureTCP(spell time.Duration) error {
	rate, err := l.stream(2 * spell)
	l.tcp.add(rate)
	return err
}

func (l *line) measurePackets(spell time.Duration) error {
	far, farErr := l.burst(last, spell)
	near, nearErr := l.burst(second, spell)
	l.packets.add(far.perSecond / 1000)
	l.relayCPU.add((far.cpu - near.cpu) / (last - second))
	return errors.Join(farErr, nearErr)
}

func (l *line) measureMemory(time.Duration) error {
	if l.program == "" {
		return nil
	}
	u, err := usageOf(l.Lab, middle, l.program)
	l.megabytes.add(u.megabytes)
	return err
}
