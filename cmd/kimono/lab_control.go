package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/proto/geo"
)

// onLab completes a command that acts on a running lab.
func onLab(cmd *cobra.Command, run func(lab.Remote, []string) error) *cobra.Command {
	name := cmd.Flags().String("name", cmp.Or(os.Getenv(lab.NameVariable), defaultLab), "the `NAME` of the lab")
	cmd.RunE = func(_ *cobra.Command, args []string) error { return run(lab.Remote(*name), args) }
	return cmd
}

// onLabNode completes a command whose first argument is a node of a running lab.
func onLabNode(cmd *cobra.Command, run func(l lab.Remote, node int, rest []string) error) *cobra.Command {
	return onLab(cmd, func(l lab.Remote, args []string) error {
		node, err := strconv.Atoi(strings.TrimPrefix(args[0], "node"))
		if err != nil {
			return usagef("%q is not a node's number or host name, such as 1 or node1", args[0])
		}
		return run(l, node, args[1:])
	})
}

func labListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show where the nodes are, and who is in range", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object for each node")
	return onLab(cmd, func(l lab.Remote, _ []string) error {
		nodes, err := l.Nodes()
		if err != nil {
			return err
		}
		return printLabNodes(cmd.OutOrStdout(), nodes, *asJSON)
	})
}

func printLabNodes(w io.Writer, nodes []lab.Node, asJSON bool) error {
	if asJSON {
		for _, n := range nodes {
			if err := json.NewEncoder(w).Encode(n); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tSTATE\tADDRESS\tID\tPLACE (M)\tM/S\tIN RANGE")
	for _, n := range nodes {
		state := string(n.State)
		if !n.Fix {
			state += ", no fix"
		}
		fmt.Fprintf(table, "%d\t%s\t%v\t%v\t%.0f,%.0f,%.0f\t%.0f\t%s\n", n.Number, state, n.Address, n.ID,
			n.X, n.Y, n.Z, n.Speed, cmp.Or(strings.Trim(fmt.Sprint(n.InRange), "[]"), "-"))
	}
	if len(nodes) > 0 && nodes[0].Pace != nil {
		fmt.Fprintf(table, "So far %v.\n", nodes[0].Pace)
	}
	return table.Flush()
}

func labMoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "move NODE X,Y[,Z]",
		Short:   "Send a node to a place, in metres east, north and up",
		Example: "  kimono lab move 3 240,500 --speed 20\n  kimono lab move 3 -- -120,0",
		Args:    cobra.ExactArgs(2),
	}
	speed := cmd.Flags().Float64("speed", 0, "fly there at `M/S`, and wait for the arrival (default: jump)")
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if strings.Contains(err.Error(), ",") {
			return errors.New("a place that begins with a minus must follow --")
		}
		return err
	})
	return onLabNode(cmd, func(l lab.Remote, node int, args []string) error {
		to, err := parseLabPlace(args[0])
		if err := cmp.Or(err, lab.CheckMove(to, *speed)); err != nil {
			return usageError{err}
		}
		way, err := l.Move(node, to, *speed)
		select {
		case <-time.After(way):
		case <-cmd.Context().Done():
		}
		return err
	})
}

func parseLabPlace(s string) (geo.Vector, error) {
	var v [3]float64
	fields := strings.Split(s, ",")
	ok := len(fields) == 2 || len(fields) == 3
	for i := 0; ok && i < len(fields); i++ {
		var err error
		v[i], err = strconv.ParseFloat(strings.TrimSpace(fields[i]), 64)
		ok = err == nil
	}
	if !ok {
		return geo.Vector{}, fmt.Errorf("%q is not a place: give X,Y or X,Y,Z in metres, such as 240,100", s)
	}
	return geo.Vector{X: v[0], Y: v[1], Z: v[2]}, nil
}

func labKillCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "kill NODE", Short: "Destroy a node, with all that runs on it", Args: cobra.ExactArgs(1)}
	return onLabNode(cmd, func(l lab.Remote, node int, _ []string) error { return l.Kill(node) })
}

func labRestartCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "restart NODE", Short: "Start a node afresh, as after a loss of power", Args: cobra.ExactArgs(1)}
	return onLabNode(cmd, func(l lab.Remote, node int, _ []string) error { return l.Restart(node) })
}

func labDownCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "down", Short: "End a lab, as Ctrl-C in its terminal would", Args: cobra.NoArgs}
	return onLab(cmd, func(l lab.Remote, _ []string) error { return l.Close() })
}
