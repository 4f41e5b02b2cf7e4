package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A slot is the place of one figure. A table stands between "<!-- generated: GENERATOR/NAME -->" and
// an end mark, in any page. A plot is a file of its own name, in any folder, with an end mark after it.
type slot struct {
	path          string
	before, after string // the rest of the file
	figure, mark  string
}

var endMark = regexp.MustCompile(`<!-- end( \w+)? -->|\z`)

// find looks in every folder, so that pages may move.
func find(docs, generator, name string) (slot, error) {
	isPlot, start := filepath.Ext(name) == ".svg", "<!-- generated: "+generator+"/"+name+" -->\n"
	var found []slot
	err := filepath.WalkDir(docs, func(path string, d fs.DirEntry, err error) error {
		if err != nil || isPlot && d.Name() != name || !isPlot && filepath.Ext(path) != ".md" {
			return err
		}
		text, err := os.ReadFile(path)
		before, rest, marked := strings.Cut(string(text), start)
		if isPlot {
			before, rest = "", string(text)
		} else if before += start; !marked {
			return err
		}
		end := endMark.FindStringIndex(rest)
		if !isPlot && (end[0] == len(rest) || strings.Contains(rest[:end[0]], "<!-- generated:")) {
			return fmt.Errorf("%s lacks <!-- end --> after %s", path, strings.TrimSpace(start))
		}
		found = append(found, slot{path, before, rest[end[1]:], rest[:end[0]], rest[end[0]:end[1]]})
		return err
	})
	if isPlot {
		start = name
	}
	if err == nil && len(found) != 1 {
		err = fmt.Errorf("%s must have %s once, and has it %d times", docs, strings.TrimSpace(start), len(found))
	}
	if err != nil {
		return slot{}, err
	}
	return found[0], nil
}

// markFor is the end mark of a figure. For one from the simulator, it has a digest of the figure and of its
// generator's sample. So the mark changes if the figure is edited, or if the first seed of any row flies otherwise.
func markFor(figure string, sample *sheet) string {
	if sample == nil {
		return "<!-- end -->"
	}
	digest := sha256.Sum256(fmt.Append(nil, figure, sample.figures, sample.flights))
	return fmt.Sprintf("<!-- end %x -->", digest[:6])
}

// write puts each of the sheet's figures in its slot. One that has no slot is shown in the error, since it was slow to make.
func write(docs string, full, sample *sheet) (faults error) {
	for name, figure := range full.figures {
		s, err := find(docs, full.name, name)
		if err == nil {
			err = os.WriteFile(s.path, []byte(s.before+figure+markFor(figure, sample)+s.after), 0o666)
		}
		if err != nil {
			faults = errors.Join(faults, fmt.Errorf("%w; the figure is:\n%s", err, figure))
		}
	}
	return faults
}

// verify names each file in which a figure's mark does not fit the sample.
func verify(docs string, sample *sheet) error {
	var stale []string
	for name := range sample.figures {
		s, err := find(docs, sample.name, name)
		if err != nil {
			return err
		}
		if s.mark != markFor(s.figure, sample) {
			stale = append(stale, s.path)
		}
	}
	if slices.Sort(stale); stale != nil {
		return fmt.Errorf(`stale figures in %s: run "make %s", and commit the result`, strings.Join(slices.Compact(stale), ", "), sample.name)
	}
	return nil
}
