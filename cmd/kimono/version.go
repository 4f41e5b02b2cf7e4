package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// The Makefile sets these through the linker.
var version, commit string

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version and the commit", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var built, revision string
			if info, ok := debug.ReadBuildInfo(); ok {
				built, revision = recorded(info)
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "kimono %s, commit %s\n", cmp.Or(version, built, "devel"), cmp.Or(commit, revision, "unknown"))
			return err
		},
	}
}

// pseudoVersion ends the version of an untagged commit. After "go install PATH@latest" it is all that names the commit.
var pseudoVersion = regexp.MustCompile(`[-.]\d{14}-([0-9a-f]{12})$`)

// recorded is what the go command noted of the build, which may be nothing.
func recorded(info *debug.BuildInfo) (version, commit string) {
	if m := pseudoVersion.FindStringSubmatch(info.Main.Version); m != nil {
		commit = m[1]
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
