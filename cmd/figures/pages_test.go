package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// fleet is a small generator, with a table and a plot. Its table is too coarse to show a change of the flight.
func fleet(settings string, runs int, sample bool) *sheet {
	s := &sheet{name: "fleet", sample: sample, figures: map[string]string{"fleet.svg": "<svg/>\n"}}
	s.figures["runs"] = header("runs") + row("%d", s.fly(batch(paperWith("nodes=8 packets=5 "+settings), runs, "gpsr"))[0].Runs)
	return s
}

func docsWith(t *testing.T, files map[string]string) string {
	docs := t.TempDir()
	for name, text := range files {
		put(t, filepath.Join(docs, name), text)
	}
	return docs
}

func put(t *testing.T, path, text string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

const (
	start     = "<!-- generated: fleet/runs -->\n"
	emptyPage = "before\n" + start + "<!-- end -->\n<!-- generated: other/runs -->\nkept\n<!-- end -->\n"
)

func TestFiguresAreFoundInAnyFolderAndCheckedThere(t *testing.T) {
	docs := docsWith(t, map[string]string{"results/deep/page.md": emptyPage, "plots/fleet.svg": "", "other.md": "no table"})
	page, plot, sample := filepath.Join(docs, "results/deep/page.md"), filepath.Join(docs, "plots/fleet.svg"), fleet("", 3, true)
	wantStale := func(why string, sample *sheet, path string) {
		t.Helper()
		if err := verify(docs, sample); err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), `"make fleet"`) {
			t.Errorf("%s: got %v, want %s and its command", why, err, path)
		}
	}
	wantStale("never written", sample, page)
	for range 2 {
		if err := errors.Join(write(docs, fleet("", 3, false), sample), verify(docs, fleet("", 3, true))); err != nil {
			t.Fatal(err)
		}
	}
	text, _ := os.ReadFile(page)
	want := strings.Replace(emptyPage, start, start+"| runs |\n|---|\n| 3 |\n", 1)
	if got := regexp.MustCompile(`end \w+`).ReplaceAllString(string(text), "end"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	wantStale("another flight", fleet("beacon=1s", 3, true), page)
	wantStale("more runs", fleet("", 4, true), page)
	put(t, page, strings.Replace(string(text), "| 3 |", "| 9 |", 1))
	wantStale("an edited table", sample, page)
	put(t, plot, "<svg></svg>")
	wantStale("another plot", sample, plot)
}

func TestAMisplacedMarkIsNamedAndNothingIsLost(t *testing.T) {
	for _, c := range []struct{ a, b, want string }{
		{"no mark", "", "0 times"},
		{emptyPage, emptyPage, "2 times"},
		{start + "prose", "", "lacks <!-- end -->"},
		{strings.Replace(emptyPage, "<!-- end -->", "prose", 1), "", "lacks <!-- end -->"},
	} {
		docs := docsWith(t, map[string]string{"a.md": c.a, "b.md": c.b})
		err := write(docs, &sheet{name: "fleet", figures: map[string]string{"runs": "the table"}}, nil)
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "the table") {
			t.Errorf("%q: got %v, want %q and the table", c.a, err, c.want)
		}
		if got, _ := os.ReadFile(filepath.Join(docs, "a.md")); string(got) != c.a {
			t.Errorf("got the page %q, want it unchanged", got)
		}
	}
}
