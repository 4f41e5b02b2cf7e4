package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/daemon/names"
)

func fleetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "Give each node an identity, and change the mesh's key or shut a lost node out with one command",
		Example: "  kimono fleet init ops\n  kimono fleet add ops drone4 --out drone4\n" +
			"  sudo kimono fleet rekey ops --revoke drone4",
	}
	cmd.AddCommand(fleetInitCommand(), fleetAddCommand(), fleetRekeyCommand(), fleetStatusCommand())
	return cmd
}

func fleetInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Make the operator's directory: a signing key, an empty roster and the first mesh key",
		Long:  "Init begins a fleet. Whoever has DIR controls it, so keep DIR off the aircraft, and keep a copy.",
		Args:  cobra.ExactArgs(1),
	}
	keyFile := cmd.Flags().String("key-file", "", "begin with the key at `PATH`, so that members and nodes with that file form one mesh")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		first := keyfile.NewKey()
		if cmd.Flags().Changed("key-file") {
			keys, err := keyfile.Read(*keyFile)
			if err != nil {
				return err
			} else if len(keys) > 1 {
				return fmt.Errorf("%s holds %d keys: first finish that change of key, so that it holds one", *keyFile, len(keys))
			}
			first = keys[0]
		}
		r, err := fleet.NewRoster(first)
		if err == nil {
			err = keyfile.CreateRoster(args[0], r)
		}
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "fleet %v is in %s; keep that directory off the aircraft\n", r.Fleet(), args[0])
		}
		return err
	}
	return cmd
}

func fleetAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add DIR NAME --out STATE",
		Short: "Make one node's identity",
		Long: "Add puts NAME on the roster, and writes its identity and the current mesh key to the directory STATE.\n" +
			"Move that to the node, and run \"kimono up\" there with --state STATE. No other node needs a change.",
		Args: cobra.ExactArgs(2),
	}
	out := cmd.Flags().String("out", "", "the node's directory, `STATE`, which is made if need be")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir, name := args[0], args[1]
		if err := names.Check(name); err != nil {
			return usagef("the name %q %w", name, err)
		} else if *out == "" {
			return usagef("name the node's directory with --out")
		}
		err := keyfile.Enrol(dir, name, func(s *fleet.State) error { return keyfile.CreateState(*out, s) })
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "%s is a member; move %s to that node, and give it as --state\n", name, *out)
		}
		return err
	}
	return cmd
}

// writeFleet is the fleet's part of "kimono status".
func writeFleet(w io.Writer, f *control.Fleet) {
	if f == nil {
		return
	}
	fmt.Fprintf(w, "fleet\t%s, as %s, with key number %d\n", f.ID, f.Member, f.KeyNumber)
	if f.Change > f.KeyNumber {
		fmt.Fprintf(w, "REVOKED\tkey number %d was not given to this node; \"kimono fleet add\" makes it a new identity\n", f.Change)
	}
	if f.StoreError != "" {
		fmt.Fprintf(w, "state\tcannot be written, so a restart would undo a change of key: %s\n", f.StoreError)
	}
}
