package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/ui/studio"
	"github.com/kimononet/kimono/internal/ui/web"
)

// An httpFlag is the HOST:PORT of a page.
type httpFlag struct{ address *string }

func (f httpFlag) String() string { return *f.address }
func (f httpFlag) Type() string   { return "" }

func (f httpFlag) Set(text string) (err error) {
	*f.address, err = web.ParseAddress(text)
	return err
}

func simServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve [SCENARIO]",
		Short: "Watch and edit a flight in the browser",
		Long: "Serve shows the simulator on a page, where you can move nodes, change settings, follow packets\n" +
			"and save the result for \"kimono sim run\". The scenario is a TOML file or a built-in name, by default paper.",
		Example: "  kimono sim serve\n" +
			"  kimono sim serve --protocol kimono,gpsr\n" +
			"  kimono sim serve --nodes 500 --area 1900x1900 --http 9000",
		Args: cobra.MaximumNArgs(1),
	}
	var o simOptions
	address, flags := "127.0.0.1:8080", cmd.Flags()
	flags.SortFlags, o.batch.Runs = false, 1
	flags.Var(httpFlag{&address}, "http", "serve the page at `HOST:PORT`; a bare port is on loopback")
	flags.StringSliceVar(&o.batch.Protocols, "protocol", []string{protocols.Default},
		"`NAMES` of a protocol, or of two to show side by side: "+strings.Join(protocols.Names(), ", "))
	flags.Uint64Var(&o.batch.Seed, "seed", 1, "`N` decides the flight")
	o.settings = scenario.AddFlags(flags)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := o.load(append(args, "paper")[0])
		if err != nil {
			return err
		}
		if len(o.batch.Protocols) > 2 {
			return usageError{errors.New("--protocol: the page shows one or two")}
		}
		st, err := studio.New(s, o.batch.Seed, o.batch.Protocols)
		if err != nil {
			return usageError{err}
		}
		server, err := web.Listen(address)
		if err != nil {
			return err
		}
		server.Show(st)
		cmd.PrintErrf("The simulator is at %s, until Ctrl-C.\n", server.URL())
		return server.Serve(cmd.Context())
	}
	return cmd
}
