package released

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// facts are what a program offers: for each subject, such as a command, some words, such as its flags.
// A pinned file has a line for each subject.
type facts map[string][]string

func readPinned(t *testing.T, name string) facts {
	pinned := facts{}
	for line := range strings.Lines(readFile(t, "testdata/pinned/"+name+".txt")) {
		subject, words, _ := strings.Cut(line, ":")
		pinned[subject] = strings.Fields(words)
	}
	if len(pinned) == 0 {
		t.Fatalf("%s.txt pins nothing", name)
	}
	return pinned
}

// check requires that f has all that is pinned under that name. With -update it pins f.
func (f facts) check(t *testing.T, name string) {
	t.Helper()
	if *update {
		var text strings.Builder
		for _, subject := range slices.Sorted(maps.Keys(f)) {
			fmt.Fprintf(&text, "%s: %s\n", subject, strings.Join(slices.Compact(slices.Sorted(slices.Values(f[subject]))), " "))
		}
		must(t, os.WriteFile("testdata/pinned/"+name+".txt", []byte(text.String()), 0o644))
	}
	for subject, words := range readPinned(t, name) {
		if lost := slices.DeleteFunc(words, func(w string) bool { return slices.Contains(f[subject], w) }); len(lost) > 0 {
			t.Errorf("%s: lacks %v, which release %s had", subject, lost, release)
		}
	}
}

// matches lists the first group of each match.
func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

// eachLeaf visits the numbers, strings and booleans in a stream of JSON values, each with a path such as "hops[].id".
func eachLeaf(t *testing.T, text string, visit func(path string, value any)) {
	t.Helper()
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, member := range value {
				walk(path+"."+key, member)
			}
		case []any:
			for _, member := range value {
				walk(path+"[]", member)
			}
		case nil:
		default:
			visit(strings.TrimPrefix(path, "."), value)
		}
	}
	for stream := json.NewDecoder(strings.NewReader(text)); stream.More(); {
		var value any
		if err := stream.Decode(&value); err != nil {
			t.Fatalf("%v in %s", err, text)
		}
		walk("", value)
	}
}

// chanceKey ends the path of a count whose key depends on what happened in a run.
var chanceKey = regexp.MustCompile(`\b(drops|latency_us)\.\w+$`)

// fields lists the paths in JSON text, each with its type.
func fields(t *testing.T, text string) (found []string) {
	t.Helper()
	eachLeaf(t, text, func(path string, value any) {
		kind := strings.Replace(fmt.Sprintf("%T", value), "float64", "number", 1)
		found = append(found, chanceKey.ReplaceAllString(path, "$1.*")+"="+kind)
	})
	return found
}
