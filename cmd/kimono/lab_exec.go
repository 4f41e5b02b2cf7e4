package main

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/kimononet/kimono/internal/lab"
)

func labExecCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "exec NODE [COMMAND [ARGUMENT]...]",
		Short:   "Run a command on a node, or else a shell",
		Long:    "Run a command on a node, or else a shell. What follows NODE is the command's, so --name goes first.",
		Example: "  kimono lab exec 1 ping 10.77.0.5\n  kimono lab exec --name other 3 kimono neighbors",
		Args:    cobra.MinimumNArgs(1),
	}
	cmd.Flags().SetInterspersed(false)
	return onLabNode(cmd, func(l lab.Remote, node int, args []string) error {
		if len(args) > 0 && args[0] == "--" {
			args = args[1:]
		} else if len(args) > 0 && strings.HasPrefix(args[0], "-") {
			return usagef("%s is no command: the lab's flags go before the node", args[0])
		}
		return execOnNode(l, node, args)
	})
}

// execOnNode runs a command on a node. It forwards signals to the command, and ends with its exit status.
func execOnNode(l lab.Remote, node int, args []string) error {
	shell := len(args) == 0
	if shell {
		args = []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")}
	}
	child := lab.Command(string(l), args...)
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	terminal, _ := os.Open("/dev/tty") // without one, we are never in its foreground
	defer terminal.Close()
	if inForeground(terminal) {
		// A shell on a node cannot see our process group, so it can neither start in it nor return the terminal to it.
		child.SysProcAttr = &syscall.SysProcAttr{Foreground: shell && term.IsTerminal(0)}
		defer takeTerminal(terminal)
	}

	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGHUP)
	if err := l.Do(node, child.Start); err != nil {
		return err
	}
	go func() {
		for s := range signals {
			if typed := (s == syscall.SIGINT || s == syscall.SIGQUIT) && inForeground(terminal); !typed {
				_ = child.Process.Signal(s) // the terminal sends typed signals to the child itself
			}
		}
	}()
	return statusOf(child.Wait())
}

// statusOf turns a child's exit into our exit status, as a shell would report it.
func statusOf(err error) error {
	var exit *exec.ExitError
	if !errors.As(err, &exit) {
		return err
	}
	if status := exit.Sys().(syscall.WaitStatus); status.Signaled() {
		return exitStatus(128 + status.Signal())
	}
	return exitStatus(exit.ExitCode())
}

// foregroundGroup is the process group that has a terminal, or zero.
func foregroundGroup(terminal *os.File) int {
	group, _ := unix.IoctlGetUint32(int(terminal.Fd()), unix.TIOCGPGRP)
	return int(group)
}

func inForeground(terminal *os.File) bool { return foregroundGroup(terminal) == unix.Getpgrp() }

// takeTerminal takes a terminal back from a process group that has ended.
func takeTerminal(terminal *os.File) {
	if group := foregroundGroup(terminal); group != 0 && errors.Is(unix.Kill(-group, 0), unix.ESRCH) {
		signal.Ignore(syscall.SIGTTOU)
		_ = unix.IoctlSetPointerInt(int(terminal.Fd()), unix.TIOCSPGRP, unix.Getpgrp())
	}
}
