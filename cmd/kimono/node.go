package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/proto"
)

const (
	// answerTime is how long a node may take over a question that does not involve the mesh.
	answerTime = 10 * time.Second

	// censusTime is how long it may take to ask the largest mesh twice.
	censusTime = 2 * time.Minute
)

func nodeCommands() []*cobra.Command {
	return []*cobra.Command{
		upCommand(), statusCommand(), neighborsCommand(), nodesCommand(), pingCommand(), traceCommand(),
		sendCommand(), recvCommand(), eventsCommand(), keygenCommand(), versionCommand(),
	}
}

func socketFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("socket", control.DefaultSocket, "the `PATH` of the node's control socket")
}

func qosFlag(cmd *cobra.Command) *qos {
	q := qos(proto.Regular)
	cmd.Flags().Var(&q, "qos", "the `CLASS`: communication, which goes first, or regular")
	return &q
}

// A qos is a class that a user may ask for.
type qos proto.Class

func (q *qos) Type() string { return "" }

func (q *qos) String() string {
	if proto.Class(*q) == proto.Communication {
		return "communication"
	}
	return "regular"
}

func (q *qos) Set(name string) error {
	for _, *q = range []qos{qos(proto.Communication), qos(proto.Regular)} {
		if q.String() == name {
			return nil
		}
	}
	return errors.New("must be communication or regular")
}

// nodeArgument takes a command line whose one argument names a node.
func nodeArgument(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("name one node, by its name, its ID or its mesh IP address")
	}
	if _, err := proto.ParseAddress(args[0]); err != nil && names.Check(nodeName(args[0])) != nil {
		return fmt.Errorf("%q is not a node: give a name such as drone4, an ID such as 02:00:00:00:00:01, or a mesh IP address", args[0])
	}
	return nil
}

// nodeName takes a name as ssh would need it, too.
func nodeName(argument string) string { return strings.TrimSuffix(names.Fold(argument), ".local") }

// findNode returns the ID or the IP address that a node argument stands for.
func findNode(ctx context.Context, socket, argument string) (string, error) {
	if _, err := proto.ParseAddress(argument); err == nil {
		return argument, nil
	}
	reply, err := askWithin(ctx, censusTime, socket, control.Request{Op: control.OpResolve, To: nodeName(argument)})
	return reply.ID.String(), err
}

// askNode sends a request that the node answers without using the mesh.
func askNode(ctx context.Context, socket string, op control.Op) (control.Reply, error) {
	return askWithin(ctx, answerTime, socket, control.Request{Op: op})
}

func askWithin(ctx context.Context, limit time.Duration, socket string, r control.Request) (control.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	reply, err := control.Call(ctx, socket, r)
	switch {
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	case errors.Is(err, context.DeadlineExceeded):
		err = fmt.Errorf("the node at %s did not answer in %v: see whether its process is stopped", socket, limit)
	}
	return reply, err
}

// printResult prints v as one line of JSON, or else has table write it in tab-separated columns.
func printResult(cmd *cobra.Command, asJSON bool, v any, table func(io.Writer)) error {
	if asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(v)
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	table(w)
	return w.Flush()
}

func orDash(text string) string { return cmp.Or(text, "-") }

func formatPlace(p *control.Position) string {
	switch {
	case p == nil:
		return "-"
	case p.Alt == nil:
		return fmt.Sprintf("%.6f,%.6f", p.Lat, p.Lon)
	}
	return fmt.Sprintf("%.6f,%.6f,%.0f", p.Lat, p.Lon, *p.Alt)
}

// formatSeconds keeps tenths of a second only below a minute.
func formatSeconds(s float64) string {
	if s < 60 {
		return fmt.Sprintf("%.1fs", s)
	}
	return (time.Duration(s) * time.Second).String()
}
