package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
)

func traceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "trace NODE", Short: "Show each hop to a node, with its position and forwarding mode", Args: nodeArgument,
	}
	p := newProber(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *p.timeout <= 0 {
			return usagef("--timeout must be more than 0")
		}
		node, err := findNode(cmd.Context(), *p.socket, args[0])
		if err != nil {
			return err
		}
		reply, err := p.probe(cmd.Context(), control.OpTrace, node)
		if errors.As(err, new(control.Failure)) {
			return fmt.Errorf("%s: %w", args[0], err)
		} else if err != nil {
			return err
		}
		return printResult(cmd, *asJSON, reply.Trace, func(w io.Writer) { writeTrace(w, reply.Trace) })
	}
	return cmd
}

func writeTrace(w io.Writer, t *control.Trace) {
	fmt.Fprintln(w, "HOP\tID\tPOSITION\tSENT ON\tNAME")
	for i, h := range t.Hops {
		if h.Mode == "none" {
			h.Mode = "-"
		}
		fmt.Fprintf(w, "%d\t%v\t%s\t%s\t%s\n", i, h.ID, formatPlace(h.Position), h.Mode, orDash(h.Name))
	}
	fmt.Fprintf(w, "round trip %.3f ms\n", t.RTT)
}
