package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/kimononet/kimono/internal/daemon/keyfile"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen",
		Short: "Print a new mesh key",
		Long: "Keygen prints a random key. Give every node of the mesh the same one, with --key-file.\n" +
			"If the output is a file that every user could read, keygen first makes it private.",
		Example: "  kimono keygen > mesh.key",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := makePrivate(cmd.OutOrStdout()); err != nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "kimono: every user can read this key: %v\n", err)
			}
			_, err := io.WriteString(cmd.OutOrStdout(), keyfile.Generate())
			return err
		},
	}
}

// makePrivate lets only the owner read a file that the shell has just made.
func makePrivate(w io.Writer) error {
	f, ok := w.(*os.File)
	if !ok {
		return nil
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Mode()&keyfile.OthersBits == 0 {
		return err
	}
	return f.Chmod(info.Mode() & 0o700)
}
