package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// manualCommand is for packagers, and so is hidden.
func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use: "manual DIR", Short: "Write the man pages and shell completions, as they lie under /usr/share",
		Args: cobra.ExactArgs(1), Hidden: true,
		RunE: func(_ *cobra.Command, args []string) error { return writeManual(args[0]) },
	}
}

func writeManual(share string) (err error) {
	at := func(dir string) string {
		dir = filepath.Join(share, dir)
		err = errors.Join(err, os.MkdirAll(dir, 0o755))
		return dir
	}
	man, bash, zsh, fish := at("man/man1"), at("bash-completion/completions"), at("zsh/vendor-completions"), at("fish/vendor_completions.d")
	if err != nil {
		return err
	}
	root := rootCommand()
	root.DisableAutoGenTag = true
	quoteMarkdown(root)
	return errors.Join(
		doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "KimonoNet", Manual: "KimonoNet manual"}, man),
		root.GenBashCompletionFileV2(filepath.Join(bash, "kimono"), true),
		root.GenZshCompletionFile(filepath.Join(zsh, "_kimono")),
		root.GenFishCompletionFile(filepath.Join(fish, "kimono.fish"), true),
	)
}

// quoteMarkdown escapes the help texts, because cobra reads them as Markdown when it makes a man page.
func quoteMarkdown(cmd *cobra.Command) {
	quote := strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, ">", `\>`, "[", `\[`, "]", `\]`).Replace
	cmd.Long = quote(cmd.Long)
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { f.Usage = quote(f.Usage) })
	for _, sub := range cmd.Commands() {
		quoteMarkdown(sub)
	}
}
