package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/capture/decode"
)

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "Explain the frames in a capture, or in lines of hex",
		Long: "Decode reads a pcap or pcapng file, or text with one frame in hexadecimal on each line.\n" +
			"It knows the Java prototype's dialect too. FILE may be - for standard input.",
		Example: "  kimono decode air.pcap",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a frame")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		signal.Reset() // Ctrl-C must kill, since it cannot cancel a read from a pipe
		in := os.Stdin
		if args[0] != "-" {
			if in, err = os.Open(args[0]); err != nil {
				return err
			}
			defer in.Close()
		}
		out, ours := bufio.NewWriter(cmd.OutOrStdout()), 0
		others, err := decode.Read(in, func(r decode.Record) error {
			ours++
			if *asJSON {
				return json.NewEncoder(out).Encode(r)
			}
			return r.Print(out)
		})
		switch err = cmp.Or(err, out.Flush()); {
		case err != nil:
			return fmt.Errorf("%s: %w", args[0], err)
		case ours == 0:
			return fmt.Errorf("%s has no KimonoNet frame, and %d others: capture on the radio's interface", args[0], others)
		case others > 0:
			fmt.Fprintf(cmd.ErrOrStderr(), "passed over %d frames of other protocols\n", others)
		}
		return nil
	}
	return cmd
}
