package main

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
)

func nodesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "nodes", Short: "List the whole swarm, with each node's name, address and position", Args: cobra.NoArgs,
		Long: "Nodes asks every node of the mesh to describe itself. That takes 2 s, or 50 ms for each node if that is\n" +
			"longer, and twice as long if a known node does not answer.",
	}
	socket := socketFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reply, err := askWithin(cmd.Context(), censusTime, *socket, control.Request{Op: control.OpNodes})
		if err != nil {
			return err
		}
		return printResult(cmd, *asJSON, reply.Nodes, func(w io.Writer) {
			fmt.Fprintln(w, "NAME\tID\tADDRESSES\tHOPS\tPOSITION\tAGE\tVERSION\tKEY\tNOTE")
			for _, n := range reply.Nodes {
				writeNode(w, n)
			}
		})
	}
	return cmd
}

func writeNode(w io.Writer, n control.Node) {
	hops, place, age := "-", "-", "-"
	if n.Hops != nil {
		hops = fmt.Sprint(*n.Hops)
	}
	if n.Motion != nil {
		place = formatPlace(&n.Position)
	}
	if n.FixAge != nil {
		age = formatSeconds(*n.FixAge)
	}
	fmt.Fprintf(w, "%s\t%v\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n",
		orDash(n.Name), n.ID, formatAddresses(n), hops, place, age, orDash(n.Version), orDash(n.Key), nodeNote(n))
}

// formatAddresses leaves out the long address that the ID gives, unless the node has no other.
func formatAddresses(n control.Node) string {
	var texts []string
	for _, a := range slices.DeleteFunc(n.Addresses, func(a netip.Addr) bool { return a == n.ID.Addr() }) {
		texts = append(texts, a.String())
	}
	return cmp.Or(strings.Join(texts, ","), n.ID.Addr().String())
}

func nodeNote(n control.Node) string {
	var notes []string
	if n.Self {
		notes = append(notes, "this node")
	}
	if !n.Answered {
		notes = append(notes, "no answer; last heard "+formatSeconds(n.Age)+" ago")
	}
	if n.DuplicateName {
		notes = append(notes, "DUPLICATE NAME")
	}
	if n.DuplicateID {
		notes = append(notes, `DUPLICATE ID: see "kimono status"`)
	}
	return strings.Join(notes, "; ")
}
