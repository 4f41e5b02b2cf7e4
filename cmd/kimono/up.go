package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon"
	"github.com/kimononet/kimono/internal/daemon/config"
)

// nodeGCPercent is how far a node's heap may grow between collections. Go counts the program's global tables in
// the base of that percentage, and gopacket has 5 MB of them. With the default of 100, some idle nodes exceed 8 MB.
const nodeGCPercent = 25

func upCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up IFACE --position SOURCE",
		Short: "Run a node on an interface",
		Long: "Up joins the mesh on an interface, and makes a TUN device that carries IP across it.\n" +
			"IFACE may be auto, usb or driver:NAME, for a Wi-Fi card that has ad hoc mode, or a pattern such as 'wlp*'.\n" +
			"The node runs until SIGINT or SIGTERM. With a key it closes the interface to all other traffic, and one\n" +
			"that is still on the air stays closed afterwards, until \"kimono nic open\".",
		Example: "  sudo kimono up wlan0 --position gpsd --address 10.77.0.3/24\n" +
			"  sudo kimono up wlan0 --protocol aodv --address 10.77.0.3/24\n" +
			"  sudo kimono up --config kimono.toml",
		Args: cobra.MaximumNArgs(1),
	}
	flags := config.AddFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := flags.Config(args...)
		if err != nil {
			return err
		}
		c.Version = briefVersion()
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(nodeGCPercent)
		}
		return daemon.Run(cmd.Context(), c, c.Logger(cmd.ErrOrStderr()))
	}
	return cmd
}
