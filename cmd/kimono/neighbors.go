package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
)

func neighborsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "neighbors", Aliases: []string{"neighbours"}, Short: "List the nodes that the running node knows of", Args: cobra.NoArgs,
	}
	socket := socketFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reply, err := askNode(cmd.Context(), *socket, control.OpNeighbors)
		if err != nil {
			return err
		}
		return printResult(cmd, *asJSON, append([]control.Neighbor{}, reply.Neighbors...), func(w io.Writer) {
			if slices.ContainsFunc(reply.Neighbors, func(n control.Neighbor) bool { return n.Hops > 0 }) {
				writeRoutes(w, reply.Neighbors)
				return
			}
			fmt.Fprintln(w, "ID\tKNOWN\tDISTANCE\tBEARING\tSPEED\tRATE\tLOSS\tSIGNAL\tAGE\tIN RANGE FOR\tNAME")
			for _, n := range reply.Neighbors {
				writeNeighbor(w, n)
			}
		})
	}
	return cmd
}

// writeRoutes is the table for a protocol that keeps routes, and knows no other node's position.
func writeRoutes(w io.Writer, all []control.Neighbor) {
	fmt.Fprintln(w, "ID\tVIA\tHOPS\tSIGNAL\tAGE\tNAME")
	for _, n := range all {
		route := "-\t-"
		if n.Hops > 0 {
			route = fmt.Sprintf("%v\t%d", n.Via, n.Hops)
		}
		fmt.Fprintf(w, "%v\t%s\t%s\t%s\t%s\n", n.ID, route, formatSignal(n.Signal), formatSeconds(n.Age), orDash(n.Name))
	}
}

func writeNeighbor(w io.Writer, n control.Neighbor) {
	known, where, remaining := "predicted", "-\t-\t-", "no end in sight"
	if n.Heard {
		known = "heard"
	}
	if n.Relation != nil {
		where = fmt.Sprintf("%.0f m\t%.0f°\t%.1f m/s", n.Distance, n.Bearing, n.Speed)
	}
	link := "-\t-"
	if n.Rate > 0 {
		link = fmt.Sprintf("~%.0f Mb/s\t%.0f%%", n.Rate, 100*n.Loss)
	}
	switch {
	case !n.InRange:
		remaining = "out of range"
	case n.Relation != nil && n.Remaining != nil:
		remaining = formatSeconds(*n.Remaining)
	}
	fmt.Fprintf(w, "%v\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", n.ID, known, where, link, formatSignal(n.Signal), formatSeconds(n.Age), remaining, orDash(n.Name))
}
