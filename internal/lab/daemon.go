package lab

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// stopTimeout limits a daemon's exit and a control request. startTimeout limits the wait for a daemon's control socket.
const stopTimeout, startTimeout = 5 * time.Second, time.Minute

// A daemon is the process that routes on a node.
type daemon struct {
	process *os.Process
	ended   chan struct{}
	failure error
}

func (d *daemon) await() {
	select {
	case <-d.ended:
	case <-time.After(stopTimeout):
	}
}

// Command prepares a program to run on a node, where "kimono" is the lab's own.
// Start it inside Do.
func Command(lab string, args ...string) *exec.Cmd {
	program := args[0]
	if program == "kimono" {
		program = filepath.Join(binDir(lab), program)
	}
	cmd := exec.Command(program, args[1:]...)
	cmd.Env = append(os.Environ(), "PATH="+binDir(lab)+":"+os.Getenv("PATH"), NameVariable+"="+lab)
	return cmd
}

// NameVariable is the environment variable that tells a program on a node which lab it is in.
const NameVariable = "KIMONO_LAB"

func (l *Lab) gpsPath(number int) string { return filepath.Join(l.Dir(number), "gps") }

func (l *Lab) logPath(number int) string {
	return filepath.Join(cmp.Or(l.config.Logs, l.Dir(number)), fmt.Sprintf("node%d.log", number))
}

// radioAddress is the address that the lab itself gives a node's radio, if any.
func (l *Lab) radioAddress(number int) netip.Prefix {
	switch {
	case l.config.Daemon == "": // for --link udp
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 78, 0, byte(number)}), 24)
	case strings.Contains(l.config.Daemon, "{address}"): // the command will put it somewhere
		return netip.Prefix{}
	}
	return netip.PrefixFrom(Address(number), 32)
}

func (l *Lab) daemonArgs(n *node) []string {
	c := &l.config
	if c.Daemon != "" {
		return []string{"/bin/sh", "-c", l.expand(c.Daemon, n.number)}
	}
	position := "nmea:" + l.gpsPath(n.number)
	if n.plan.NoFix {
		position = "none"
	}
	args := []string{"kimono", "up", Radio, "--position", position, "--address", Address(n.number).String() + "/24"}
	if n.plan.Backbone {
		args = append(args, "--backbone", Backbone)
	}
	for _, flag := range slices.Concat(c.Flags, c.NodeFlags[n.number]) {
		args = append(args, l.expand(flag, n.number))
	}
	return args
}

// expand fills in the placeholders of a command line.
func (l *Lab) expand(s string, number int) string {
	return strings.NewReplacer(
		"{iface}", Radio, "{node}", strconv.Itoa(number), "{address}", Address(number).String(),
		"{dir}", l.Dir(number), "{gps}", l.gpsPath(number),
	).Replace(s)
}

var placeholder = regexp.MustCompile(`\$?\{[a-z]+\}`) // with a dollar sign it is a shell variable

func checkPlaceholders(command string) error {
	known := []string{"{iface}", "{node}", "{address}", "{dir}", "{gps}"}
	for _, p := range placeholder.FindAllString(command, -1) {
		if p[0] != '$' && !slices.Contains(known, p) {
			return fmt.Errorf("the daemon's command has %s: the placeholders are %s", p, strings.Join(known, " "))
		}
	}
	return nil
}

// launch switches on n's radio, and starts its daemon.
func (l *Lab) launch(n *node) error {
	path := l.logPath(n.number)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	mode := os.O_WRONLY | os.O_CREATE | os.O_APPEND
	if n.daemon == nil {
		mode |= os.O_TRUNC
	}
	log, err := os.OpenFile(path, mode, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()

	n.state = Running
	if err := l.place(); err != nil {
		return err
	}
	cmd := Command(l.config.Name, l.daemonArgs(n)...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // Ctrl-C is for the lab, which ends its daemons in good order
	if err := n.machine.Do(cmd.Start); err != nil {
		return fmt.Errorf("node %d: %w", n.number, err)
	}
	d := &daemon{process: cmd.Process, ended: make(chan struct{})}
	n.daemon = d
	go func() {
		err := cmd.Wait()
		close(d.ended)
		l.noteExit(n, d, err)
	}()
	return nil
}

// noteExit takes note of a daemon that ended though the lab did not end it.
func (l *Lab) noteExit(n *node, d *daemon, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if n.daemon != d || n.state != Running || l.ended.Err() != nil {
		return
	}
	n.state = Exited
	if err == nil {
		return
	}
	d.failure = fmt.Errorf("the daemon of node %d failed (%w): %s", n.number, err, exitMessage(l.logPath(n.number)))
	l.failure = cmp.Or(l.failure, d.failure)
	if l.started {
		fmt.Fprintln(l.config.News, d.failure)
	}
	if !slices.ContainsFunc(l.nodes, func(n *node) bool { return n.daemon == nil || n.daemon.failure == nil }) {
		l.end()
	}
}

// exitMessage is the line of a log that best says why its daemon ended.
func exitMessage(path string) string {
	log, _ := os.ReadFile(path)
	log = bytes.TrimSpace(log)
	start := bytes.LastIndexByte(log, '\n') + 1
	if i := bytes.LastIndex(append([]byte("\n"), log...), []byte("\npanic: ")); i >= 0 {
		start = i
	}
	line, _, _ := bytes.Cut(log[start:], []byte("\n"))
	return strings.Map(func(r rune) rune { return max(r, ' ') }, cmp.Or(string(line), "it said nothing"))
}

// awaitDaemons waits for the nodes that a flight switches on at its start.
func (l *Lab) awaitDaemons(ctx context.Context) error {
	for _, n := range l.nodes {
		if n.plan.Start <= time.Second {
			if err := l.Await(ctx, n.number); err != nil {
				return err
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.started = true
	return l.failure
}

// Await waits until a node's daemon has been started, and if it is kimono, until it listens or has
// ended. It returns an error once any daemon has failed.
func (l *Lab) Await(ctx context.Context, number int) error {
	return l.await(number, func() error { return cmp.Or(l.Err(), context.Cause(ctx)) })
}

// awaitRestart is Await for a lab that goes on, whatever has failed in it before.
func (l *Lab) awaitRestart(number int) error {
	return l.await(number, func() error {
		return l.with(number, func(n *node) error { return cmp.Or(n.daemon.failure, l.ended.Err()) })
	})
}

func (l *Lab) await(number int, trouble func() error) error {
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for giveUp := time.Now().Add(startTimeout); ; <-poll.C {
		up := l.isUp(number)
		if err := trouble(); up || err != nil {
			return err
		}
		if time.Now().After(giveUp) {
			return fmt.Errorf("the daemon of node %d does not listen on %s: leave its --socket to the lab", number, l.Socket(number))
		}
	}
}

func (l *Lab) isUp(number int) bool {
	if state := l.State(number); state != Running || l.config.Daemon != "" {
		return state != Waiting
	}
	return listens(&net.UnixAddr{Net: "unix", Name: l.Socket(number)})
}

// stopDaemons asks the daemons to end, so that they finish their logs, and waits a while for it.
func (l *Lab) stopDaemons() {
	for _, n := range l.nodes {
		if n.daemon != nil {
			_ = n.daemon.process.Signal(syscall.SIGTERM) // sent by pidfd, so a reused process ID is safe
		}
	}
	giveUp, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	for _, n := range l.nodes {
		if n.daemon != nil {
			select {
			case <-n.daemon.ended:
			case <-giveUp.Done():
			}
		}
	}
}
