package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon/tun"
)

func nicRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "remove",
		Short: "Remove the TUN devices that stopped nodes have kept",
		Long: "Remove deletes each TUN device that a node has left behind with --keep-tun, with its addresses and routes.\n" +
			"The device of a running node stays.",
		Example: "  sudo kimono nic remove",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			removed, err := tun.RemoveKept()
			for _, name := range removed {
				fmt.Fprintf(cmd.OutOrStdout(), "%s is removed\n", name)
			}
			return err
		},
	}
}
