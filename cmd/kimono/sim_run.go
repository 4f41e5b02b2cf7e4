package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/sim"
)

func simRunCommand() *cobra.Command {
	var o simOptions
	var pcap string
	cmd := &cobra.Command{
		Use:   "run SCENARIO",
		Short: "Compare protocols on the same flights",
		Long: `Compare protocols on the same flights, beside the ceiling: what a router that knew
everything would deliver. SCENARIO is a TOML file, or the built-in "paper", "mission" or "krp".
Flags override it; the defaults shown are those of "paper".`,
		Example: `  kimono sim run paper --protocol gpsr,kimono-spec,kimono --runs 200
  kimono sim run paper --channel fading --gps-error 5 --json
  kimono sim run mission --video 3 --cameras 2`,
		Args: simArgs(1, 1, "a scenario: a TOML file, or paper"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if pcap != "" && !cmd.Flags().Changed("runs") {
				o.batch.Runs = 1
			}
			if pcap != "" && o.batch.Runs*len(o.batch.Protocols) > 1 {
				return usagef("--pcap holds one run of one protocol: pick them with --seed and --protocol")
			}
			s, err := o.load(args[0])
			if err != nil {
				return err
			}
			o.batch.Points = []sim.Point{{Scenario: s}}
			if pcap != "" {
				file, cannot := capture.Create(pcap)
				if cannot != nil {
					return cannot
				}
				defer func() { err = errors.Join(err, file.Close()) }()
				o.batch.Observe = sim.Capture(file)
			}
			_, err = o.run(cmd)
			return err
		},
	}
	cmd.Flags().StringVar(&pcap, "pcap", "", "write the frames of one run to `FILE`")
	o.addFlags(cmd)
	return cmd
}

// simArgs accepts from least to most arguments. Its error says what they should be.
func simArgs(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return usagef("%s takes %s", cmd.Name(), what)
		}
		return nil
	}
}
