package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// The Makefile sets these through the linker.
var version, commit string

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version and the commit", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			version, commit := thisBuild()
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "kimono %s, commit %s\n", version, cmp.Or(commit, "unknown"))
			return err
		},
	}
}

// thisBuild returns the program's version, and its commit if that is known.
func thisBuild() (string, string) {
	var built, revision string
	if info, ok := debug.ReadBuildInfo(); ok {
		built, revision = recorded(info)
	}
	return cmp.Or(version, built, "devel"), cmp.Or(commit, revision)
}

// briefVersion is one word that tells builds apart: the version of a release, or else the commit.
func briefVersion() string {
	version, commit := thisBuild()
	if commit != "" && (version == "devel" || strings.HasPrefix(version, "v0.0.0-")) {
		return commit
	}
	return version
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
