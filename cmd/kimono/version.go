package main

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// The Makefile sets these through the linker.
var version, commit string

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version and the commit", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			built, revision := buildInfo()
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "kimono %s, commit %s\n", cmp.Or(version, built, "devel"), cmp.Or(commit, revision, "unknown"))
			return err
		},
	}
}

// buildInfo is what the go command recorded, which may be nothing.
func buildInfo() (version, commit string) {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "", ""
	}
	for _, s := range info.Settings {
		if s.Key == "vcs.revision" {
			commit = s.Value[:min(len(s.Value), 12)]
		}
	}
	if info.Main.Version != "(devel)" {
		version = info.Main.Version
	}
	return version, commit
}
