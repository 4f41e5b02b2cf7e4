// Package figures writes measured tables and plots into the documentation.
package figures

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Row is one line of a Markdown table.
func Row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

// Header is the first two lines of one.
func Header(cells ...string) string {
	return Row(cells...) + strings.Repeat("|---", len(cells)) + "|\n"
}

// Code marks a name as something to type.
func Code(name string) string { return "`" + name + "`" }

// Update puts each block between its two marks in the page at path.
// If a mark is missing, it changes nothing.
func Update(path string, blocks map[string]string) error {
	const end = "<!-- end -->"
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(text)
	for name, block := range blocks {
		start := "<!-- generated: " + name + " -->\n"
		before, rest, _ := strings.Cut(page, start)
		_, after, found := strings.Cut(rest, end)
		if !found {
			return fmt.Errorf("%s lacks %q, or the %q after it", path, start, end)
		}
		page = before + start + block + end + after
	}
	return os.WriteFile(path, []byte(page), 0o666)
}

// Write saves plots, which are named by their paths from the folder docs.
func Write(docs string, plots map[string][]byte) error {
	for name, content := range plots {
		path := filepath.Join(docs, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o666); err != nil {
			return err
		}
	}
	return nil
}
