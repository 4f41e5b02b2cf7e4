package released

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// flags lists those in a command's help. A flag that takes a value ends in "=".
func flags(help string) []string {
	found := matches(`(?m)^  (-\w), --`, help)
	for _, flag := range matches(`(?m)^  (?:-\w,|   ) (--\S+(?: \S)?)`, help) {
		name, _, hasValue := strings.Cut(flag, " ")
		if hasValue {
			name += "="
		}
		found = append(found, name)
	}
	return found
}

func TestEachCommandKeepsItsFlags(t *testing.T) {
	t.Parallel()
	kimono, got := today(t), facts{}
	var visit func(command string)
	visit = func(command string) {
		help := kimono.run(t, command, "--help")
		got["kimono"+command] = flags(help)
		for _, list := range matches(`(?m)^.*Commands:\n((?:  .*\n)+)`, help) {
			for _, name := range matches(`(?m)^  (\S+)`, list) {
				visit(command + " " + name)
			}
		}
	}
	visit("")
	refusal, _ := kimono.command("sim run paper --option unknown=1").CombinedOutput() // it lists the known ones
	got["--option"] = matches(`(?:from|,) ([a-z-]+)`, string(refusal))
	got.check(t, "flags")
}

// requireEveryKey keeps a file in testdata complete: it must have a key for each flag of a released command.
func requireEveryKey(t *testing.T, text, command string, except ...string) {
	t.Helper()
	keys := append(matches(`(?m)^(\S+) =`, strings.ReplaceAll(text, "_", "-")), except...)
	for _, key := range matches(`--([\w-]+)=`, strings.Join(readPinned(t, "flags")[command], " ")) {
		if !slices.Contains(keys, key) {
			t.Errorf("no file has the key %s", key)
		}
	}
}

// A node checks its whole file, and reads its keys, before it looks for its interface.
func TestStoredConfigurationAndKeysStillOpen(t *testing.T) {
	kimono, all := today(t), readFile(t, "testdata/configurations.toml")
	requireEveryKey(t, all, "kimono up", "config")
	t.Chdir(filepath.Dir(keyFile(t)))
	for text := range strings.SplitSeq(all, "\n\n") {
		must(t, os.WriteFile("kimono.toml", []byte(text), 0o600))
		if got, _ := kimono.command("up --config kimono.toml").CombinedOutput(); !strings.Contains(string(got), "no interface absent0") {
			t.Errorf("got %q, want only that the interface is missing, for:\n%s", got, text)
		}
	}
}

// keyFile is a copy of the stored key file, with the permissions that git does not keep.
func keyFile(t *testing.T) string {
	return writeFile(t, "mesh.key", readFile(t, "testdata/mesh.key"))
}

func TestScenariosStillOpenAndResultsKeepTheirFields(t *testing.T) {
	t.Parallel()
	kimono := today(t)
	requireEveryKey(t, readFile(t, "testdata/settings.toml"), "kimono sim serve", "http", "protocol", "seed")
	const brief = " --runs 2 --protocol gpsr --nodes 12 --packets 40 "
	lines, table := filepath.Join(t.TempDir(), "runs.jsonl"), filepath.Join(t.TempDir(), "runs.csv")
	got := facts{}
	for subject, line := range map[string]string{
		"sim run":     "sim run paper --json --per-run " + table + brief,
		"sim sweep":   "sim sweep paper speed 5,10 --json --per-run " + lines + brief,
		"sim mode-cl": "sim mode-cl 12 450 450 0 15 40 --json",
		"track":       "track testdata/flight.csv --json",
	} {
		got[subject] = fields(t, kimono.run(t, line))
	}
	got["per-run JSON"] = fields(t, readFile(t, lines))
	header, _, _ := strings.Cut(readFile(t, table), "\n")
	got["per-run CSV"] = strings.Split(header, ",")
	if *update {
		must(t, os.WriteFile("testdata/pinned/runs.jsonl", []byte(readFile(t, lines)), 0o644))
		must(t, os.WriteFile("testdata/pinned/runs.csv", []byte(readFile(t, table)), 0o644))
	}
	for _, stored := range []string{"jsonl", "csv"} {
		got["sim merge "+stored] = fields(t, kimono.run(t, "sim merge --json testdata/pinned/runs."+stored))
	}
	for _, scenario := range []string{"settings.toml", "tables.toml"} {
		got["sent by "+scenario] = matches(`"sent":(\d+)`, kimono.run(t, "sim run --json --runs 1 testdata/"+scenario))
	}
	got.check(t, "simulator")
}

// Some fields show only with a Wi-Fi card, or after a fault. So each name must at least remain in a struct tag.
func TestNoJSONNameHasLeftTheSource(t *testing.T) {
	t.Parallel()
	dirs := []string{testenv.Checkout(t)}
	if *update {
		past(t)
		dirs = nil
		for _, dir := range []string{"cmd", "internal/base/control", "internal/capture/decode", "internal/daemon/doctor", "internal/ui/web"} {
			dirs = append(dirs, filepath.Join(scratch, "source", dir))
		}
	}
	got := facts{}
	for _, dir := range dirs {
		got["names"] = append(got["names"], matches(`json:"(\w+)`, sources(t, dir))...)
	}
	got.check(t, "tags")
}
