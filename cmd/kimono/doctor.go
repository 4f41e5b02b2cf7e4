package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/doctor"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [IFACE]",
		Short: "Check the kernel, the rights, the card and rival services, and say what to do",
		Long: "Doctor checks what a node needs, on one interface or on every Wi-Fi interface, and changes nothing.\n" +
			"Given a network, it checks that too. On an interface that is on the air, it listens for neighbours\n" +
			"that use another link or EtherType than --config gives. It exits with 1 if a check fails.",
		Example: "  sudo kimono doctor\n  sudo kimono doctor wlan0 --ssid swarm --freq 5180 --width 40\n  sudo kimono doctor --config kimono.toml",
		Args:    cobra.MaximumNArgs(1),
	}
	flags := config.AddRadioFlags(cmd.Flags())
	listen := cmd.Flags().Duration("listen", doctor.DefaultListen, "listen for neighbours for at most this `DURATION`; 0 skips that")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *listen < 0 {
			return usagef("--listen must be 0 or more")
		}
		c, err := radioConfig(flags, args)
		if err != nil {
			return err
		}
		findings := doctor.Examine(cmd.Context(), c, *listen)
		err = printResult(cmd, *asJSON, findings, func(w io.Writer) {
			for _, f := range findings {
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", f.Result, f.Subject, f.Check, f.Detail)
			}
		})
		if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Result == doctor.Fail }) {
			return exitStatus(1)
		}
		return err
	}
	return cmd
}
