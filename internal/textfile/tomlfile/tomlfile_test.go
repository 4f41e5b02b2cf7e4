package tomlfile

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type document struct {
	Range   float64
	Name    string
	Host    netip.Addr
	Address []string
	Radio   struct{ Channel int }
	Node    []struct {
		Speed float64
		Leg   []struct{ To []float64 }
	}
}

func TestAMistakeInDecodingNamesFileLineAndKey(t *testing.T) {
	for text, want := range map[string]string{
		"\nrnage = 5":                               "f.toml:2: rnage: unknown key; check its spelling",
		"[radio]\n\nchanel = 5":                     "f.toml:3: radio.chanel: unknown key",
		`range = "far"`:                             `f.toml:1: range = "far": must be a number, without quotes`,
		"name = 5 # five":                           "f.toml:1: name = 5: must be text, in quotes",
		`address = "a"`:                             `f.toml:1: address = "a": must be a list, in square brackets`,
		"address = [\n'a',\n7]":                     "f.toml:3: address = 7: must be text, in quotes",
		"radio = {channel = 1.5}":                   "f.toml:1: radio.channel = 1.5: must be a whole number",
		"[[node]]\n[[node]]\nspeed = true":          "f.toml:3: node.speed = true: must be a number",
		"host = 'x'":                                "f.toml:1: host = 'x': ParseAddr",
		"range = 1\nrange = 2":                      "f.toml:2: range = 2: key range is already defined",
		"range = 1\nname = wlan0":                   "f.toml:2: name = wlan0: ",
		"name = \x1b[2J":                            "f.toml:1: name = \ufffd[2J: ",
		"address = [\n":                             "f.toml:",
		"range = '" + strings.Repeat("x", 99) + "'": "f.toml:1: range = '" + strings.Repeat("x", 59) + "...: must be",
	} {
		if _, err := Decode("f.toml", []byte(text), new(document)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAValueRejectedLaterNamesFileLineAndKey(t *testing.T) {
	const text = `Range = -5 # metres
address = [
  "a", # first
  "b",
]
[[node]]
speed = 1
leg = [{to = [1, 2]},
       {to = [3, 4]}]
[[node]]
[[node.leg]]
to = [5, 6]
[[node.leg]]
to = [7, 8]
`
	f, err := Decode("f.toml", []byte(text), new(document))
	if err != nil {
		t.Fatal(err)
	}
	for key, want := range map[string]string{
		"range":             "f.toml:1: Range = -5: no",
		"address.1":         `f.toml:4: address = "b": no`,
		"node":              "f.toml:6: node: no",
		"node.0.speed":      "f.toml:7: node.speed = 1: no",
		"node.0.leg.1.to":   "f.toml:9: node.leg.to = [3, 4]: no",
		"node.1.leg.1.to.0": "f.toml:14: node.leg.to = 7: no",
		"node.1.speed":      "f.toml:10: node.speed: no",
		"name":              "f.toml: name: no",
	} {
		if got := f.Errorf(key, "no").Error(); got != want {
			t.Errorf("%s: got %s, want %s", key, got, want)
		}
	}
	if !f.Has("node.0.speed") || f.Has("node.1.speed") {
		t.Error("Has does not tell the first node's speed from the second's")
	}
}

func TestAFileSavedOnWindowsReadsAlike(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.toml")
	if err := os.WriteFile(path, []byte("\ufeffname = 'a'\r\nrange = 7\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var d document
	if _, err := Read(path, &d); err != nil || d.Name != "a" || d.Range != 7 {
		t.Errorf("got %+v and %v, want name a and range 7", d, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("range = 1\n[[node]]\nleg = [{to = [1, 2]}]\n[radio]\nchannel = 3")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Decode("f", []byte(text), new(document)); err != nil && strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("got %q, want one plain line", err)
		}
	})
}
