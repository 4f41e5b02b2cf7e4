// Kimono is a mesh network for fast-moving machines: the daemon, its tools, a lab and a simulator.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon/config"
)

func main() { os.Exit(run()) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "kimono",
		Short:         "A mesh network for drones and other fast-moving machines",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(nodeCommands()...)
	root.AddCommand(nicCommand(), doctorCommand())
	root.AddCommand(fleetCommand(), provisionCommand(), manualCommand())
	root.AddCommand(labCommand(), simCommand(), trackCommand(), decodeCommand())
	return root
}

// A usageError is a wrong command line. A command returns one for a mistake that cobra cannot see.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// An exitStatus ends the program with that status, and with no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// run executes the command line, and returns 0 for success, 1 for failure and 2 for a wrong
// command line. The command's context ends at SIGINT, SIGTERM or SIGHUP.
func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills

	root := rootCommand()
	started := false
	prepare(root, &started)
	cmd, err := root.ExecuteContextC(ctx)

	var status exitStatus
	switch {
	case err == nil:
		return 0
	case errors.As(err, &status):
		return int(status)
	case !started || errors.As(err, new(usageError)) || errors.As(err, new(config.UsageError)):
		fmt.Fprintf(os.Stderr, "kimono: %s; see \"%s --help\"\n", oneLine(err), cmd.CommandPath())
		return 2
	}
	fmt.Fprintf(os.Stderr, "kimono: %s\n", oneLine(err))
	return 1
}

// prepare makes each command record that it has started, so that its errors can be told from cobra's.
// It also makes each group of commands refuse an unknown subcommand.
func prepare(cmd *cobra.Command, started *bool) {
	if runE := cmd.RunE; runE != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return runE(cmd, args)
		}
	} else if cmd.HasParent() && cmd.HasSubCommands() {
		cmd.Args = cobra.NoArgs
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, started)
	}
}

// goNumberError is how the flag package says that a number is wrong, after it has named the flag and the value.
var goNumberError = regexp.MustCompile(`strconv\.\w+: parsing ".*": (invalid syntax|value out of range)`)

func oneLine(err error) string {
	return goNumberError.ReplaceAllString(strings.Join(strings.Fields(err.Error()), " "), "not a number that it can take")
}
