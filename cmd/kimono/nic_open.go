package main

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon/firewall"
	"github.com/kimononet/kimono/nic"
)

func nicOpenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "open [IFACE]",
		Short: "Open an interface to IP again, after a node with a key has closed it",
		Long: "Open removes the filters with which a node has closed an interface, or every interface if none is named.\n" +
			"Stop the node first: one that runs closes its interface again within a second.",
		Example: "  sudo kimono nic open wlan0",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			all, err := net.Interfaces()
			if err == nil && len(args) > 0 {
				if all = slices.DeleteFunc(all, func(i net.Interface) bool { return i.Name != args[0] }); len(all) == 0 {
					return fmt.Errorf(`there is no interface %q: "ip link" lists those that there are`, args[0])
				}
			}
			for _, i := range all {
				wasClosed, failure := openInterface(i.Name, i.Index)
				if err = errors.Join(err, failure); wasClosed && failure == nil {
					fmt.Fprintf(cmd.OutOrStdout(), "%s is open to IP again\n", i.Name)
				}
			}
			return err
		},
	}
}

// leaveAndOpen opens a radio only once it is out of its cell. An interface that is no radio has no cell to leave.
func leaveAndOpen(name string) error {
	leaveErr := nic.Leave(name)
	if _, notRadio := nic.FindRadio(name); leaveErr != nil && notRadio == nil {
		return leaveErr
	}
	i, err := nic.Find(name)
	if i.Index == 0 {
		return errors.Join(leaveErr, err)
	}
	if wasClosed, err := openInterface(name, i.Index); wasClosed || err != nil {
		return err
	}
	return leaveErr
}

func openInterface(name string, index int) (wasClosed bool, err error) {
	if wasClosed, err = firewall.Open(index); err != nil {
		err = fmt.Errorf("opening %s: %w", name, err)
	}
	return wasClosed, err
}
