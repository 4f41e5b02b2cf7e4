package main

import (
	"fmt"
	"io"
	"os/signal"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/vehicle/position"
)

func trackCommand() *cobra.Command {
	var asJSON bool
	var vehicle string
	cmd := &cobra.Command{
		Use:   "track FILE",
		Short: "Print the fixes of a flight log or a planned mission",
		Long: `Print a log's fixes as CSV, under the header time,lat,lon,alt,speed,course.

Times are RFC 3339 in UTC. The units are degrees, metres above sea level, metres a
second, and degrees from true north. A speed and course that the log lacks are
derived from its positions, and what stays unknown is empty.

The content tells the format: NMEA, tlog, GPX, CSV, .plan or .waypoints. Whatever
had to be guessed or left out is reported on standard error. FILE may be - for
standard input.`,
		Example: "  kimono track flight.tlog > flight.csv",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usagef("track takes one FILE, and got %d", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			signal.Reset() // Ctrl-C must kill, since it cannot cancel a read from a pipe
			path := args[0]
			if path == "-" {
				path = "/dev/stdin"
			}
			flight, warnings, err := position.ReadFlight(path, vehicle, "--vehicle NAME")
			if err != nil {
				return err
			}
			printWarnings(cmd.ErrOrStderr(), warnings)
			if asJSON {
				return position.WriteJSON(cmd.OutOrStdout(), flight.Samples)
			}
			return position.WriteCSV(cmd.OutOrStdout(), flight.Samples)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line, with null for what is unknown")
	cmd.Flags().StringVar(&vehicle, "vehicle", "", "which of several vehicles to print, by its `NAME` or MAVLink system ID (default the first)")
	return cmd
}

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(w, "kimono: warning:", warning)
	}
}
