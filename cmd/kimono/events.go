package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
)

func eventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "events", Short: "Follow who joins and leaves an hlmp mesh, and the node's own address", Args: cobra.NoArgs,
		Long: "Events prints a line for each node that is in the mesh, and then one for each event, until Ctrl-C.",
	}
	socket := socketFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON, one object a line")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		done := make(chan error, 1)
		go func() { // so that Ctrl-C works while a write to a full pipe blocks
			done <- client.Watch(cmd.Context(), *socket, func(e client.Event) error {
				return printResult(cmd, *asJSON, e, func(w io.Writer) {
					fmt.Fprintln(w, e.Time.Format(time.RFC3339), describeEvent(e)+inParentheses(e.Name))
				})
			})
		}()
		select {
		case err := <-done:
			if !errors.Is(err, context.Canceled) {
				return err
			}
		case <-cmd.Context().Done():
		}
		return nil
	}
	return cmd
}

func describeEvent(e client.Event) string {
	switch e.Kind {
	case proto.AddressTaken:
		return fmt.Sprintf("this node took %v", e.Address)
	case proto.AddressLost:
		return fmt.Sprintf("this node gave up %v, which %v has", e.Address, e.Node)
	case proto.AddressClash:
		return fmt.Sprintf("this node and %v both have %v", e.Node, e.Address.Addr())
	}
	return fmt.Sprintf("%v %s", e.Node, e.Kind)
}
