package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/deploy"
)

func provisionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "provision ROOT --config PATH",
		Short: "Make a mounted SD card or root file system start a node at boot",
		Long: "Provision installs the binary, the enabled systemd unit, the configuration and the key under ROOT,\n" +
			"and tells NetworkManager, if ROOT has it, to leave the node's radio alone. With a country it\n" +
			"switches Wi-Fi on, and on a Raspberry Pi it frees the serial port that the position comes from.\n" +
			"It sets up avahi, if ROOT has it, so that NAME.local works across the mesh.\n" +
			"It checks everything first, lists what it wrote, and changes nothing if it fails.",
		Example: "  kimono provision --example > kimono.toml\n  kimono keygen > mesh.key\n" +
			"  sudo kimono provision /mnt/card --config kimono.toml --key-file mesh.key --binary dist/kimono-arm64",
		Args: cobra.MaximumNArgs(1),
	}
	var from deploy.Sources
	cmd.Flags().StringVar(&from.Config, "config", "", "the `PATH` of the nodes' configuration file")
	cmd.Flags().StringVar(&from.Key, "key-file", "", "the `PATH` of the mesh's key (default: keep the one that ROOT has)")
	cmd.Flags().StringVar(&from.Fleet, "fleet", "", "add the node to the fleet in `DIR`, and install its identity (default: keep the one that ROOT has)")
	cmd.Flags().StringVar(&from.Member, "name", "", "the node's `NAME` in that fleet")
	cmd.Flags().StringVar(&from.Binary, "binary", "", "the `PATH` of kimono for ROOT's architecture (default: this program)")
	example := cmd.Flags().Bool("example", false, "print a commented configuration file, and do nothing else")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		switch {
		case *example && len(args) == 0:
			_, err = io.WriteString(cmd.OutOrStdout(), deploy.ExampleConfig())
			return err
		case *example:
			return usagef("--example only prints a file: leave out ROOT")
		case len(args) == 0 || args[0] == "" || from.Config == "":
			return usagef(`name a root and a configuration, as in "kimono provision /mnt/card --config kimono.toml"`)
		case from.Binary == "":
			if from.Binary, err = os.Executable(); err != nil {
				return fmt.Errorf("finding this program: %w; give --binary", err)
			}
		}
		written, err := deploy.Provision(args[0], from)
		for _, path := range written {
			fmt.Fprintln(cmd.OutOrStdout(), filepath.Join(args[0], path))
		}
		if err != nil {
			return err
		}
		for _, warning := range deploy.Warnings(args[0], from) {
			fmt.Fprintln(cmd.ErrOrStderr(), "kimono: warning:", warning)
		}
		if os.Geteuid() != 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "kimono: warning: these files are yours, and the node can read its key only if root owns it")
		}
		return nil
	}
	return cmd
}
