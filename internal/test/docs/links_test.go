// Package docs tests the project's Markdown pages.
package docs

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/russross/blackfriday/v2"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// A page is the links of one Markdown file, and the anchors of its headings.
type page struct{ links, anchors []string }

// punctuation is what GitHub leaves out of a heading's anchor.
var punctuation = regexp.MustCompile(`[^\pL\pN _-]`)

func parse(text []byte) (p page) {
	var heading string
	repeats := map[string]int{}
	markdown := blackfriday.New(blackfriday.WithExtensions(blackfriday.CommonExtensions))
	markdown.Parse(text).Walk(func(node *blackfriday.Node, entering bool) blackfriday.WalkStatus {
		heading += string(node.Literal)
		switch {
		case entering && (node.Type == blackfriday.Link || node.Type == blackfriday.Image):
			p.links = append(p.links, string(node.Destination))
		case entering && node.Type == blackfriday.Heading:
			heading = ""
		case node.Type == blackfriday.Heading:
			anchor := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
			if repeats[anchor]++; repeats[anchor] > 1 {
				anchor = fmt.Sprintf("%s-%d", anchor, repeats[anchor]-1)
			}
			p.anchors = append(p.anchors, anchor)
		}
		return blackfriday.GoToNext
	})
	return p
}

// readPages parses every Markdown file, but not those in hidden folders or in the build's output.
func readPages(t *testing.T, files fs.FS) map[string]page {
	t.Helper()
	pages := map[string]page{}
	err := fs.WalkDir(files, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && (name[0] == '.' || name == "dist"):
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		text, err := fs.ReadFile(files, name)
		pages[name] = parse(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

// brokenLinks lists the relative links whose file or heading does not exist.
func brokenLinks(t *testing.T, files fs.FS) (broken []string) {
	t.Helper()
	pages := readPages(t, files)
	resolves := func(from string, link *url.URL) bool {
		target := from
		if link.Path != "" {
			target = path.Join(path.Dir(from), link.Path)
		}
		_, err := fs.Stat(files, target)
		return err == nil && (link.Fragment == "" || slices.Contains(pages[target].anchors, link.Fragment))
	}
	for name, p := range pages {
		for _, text := range p.links {
			if link, err := url.Parse(text); err != nil || !link.IsAbs() && !resolves(name, link) {
				broken = append(broken, name+": "+text)
			}
		}
	}
	slices.Sort(broken)
	return broken
}

func TestEveryRelativeLinkResolves(t *testing.T) {
	for _, link := range brokenLinks(t, os.DirFS(testenv.Checkout(t))) {
		t.Errorf("%s: no such file or heading", link)
	}
}

func TestMissingFilesAndHeadingsAreFound(t *testing.T) {
	files := fstest.MapFS{
		"docs/a.md": {Data: []byte("# 1. What `up` does\n\n## Twice\n\n## Twice\n\n```\n# comment\n[code](none.md)\n```\n\n[no](#comment) [up](../b.md)\n")},
		"b.md": {Data: []byte("[ok](docs/a.md#1-what-up-does) [ok](docs/a.md#twice-1) [web](https://example.org/x) ![no](x.png)\n\n" +
			"<!-- generated -->\n| a |\n|---|\n| [no](docs/a.md#thrice) |\n<!-- end -->\n")},
	}
	want := []string{"b.md: docs/a.md#thrice", "b.md: x.png", "docs/a.md: #comment"}
	if got := brokenLinks(t, files); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
