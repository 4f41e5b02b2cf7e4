package keyfile

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/kimononet/kimono/proto/seal"
)

const (
	first  = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	second = "ffeeddccbbaa99887766554433221100ffeeddccbbaa99887766554433221100"
)

func read(t *testing.T, text string, mode os.FileMode) (string, error) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("k", []byte(text), mode); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod("k", mode); err != nil { // whatever the umask
		t.Fatal(err)
	}
	keys, err := Read("k")
	return format(keys), err
}

func format(keys []seal.Key) (text string) {
	for _, k := range keys {
		text += hex.EncodeToString(k[:]) + "\n"
	}
	return text
}

func TestAFileReadsAlikeHoweverItWasSaved(t *testing.T) {
	const clean = first + "\n" + second + "\n"
	for _, text := range []string{
		clean,
		"# since May\n\n  " + strings.ToUpper(first) + "\t# seals\n" + second,
		"\ufeff" + first + "\r\n\ufeff" + second + "\r\n",
		"\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		clean + first,
	} {
		if got, err := read(t, text, 0o640); err != nil || got != clean {
			t.Errorf("%q: got %q and %v, want %q", text, got, err, clean)
		}
	}
}

func TestAMistakeIsNamedAndTheKeyIsNotShown(t *testing.T) {
	nine := ""
	for range 9 {
		nine += Generate()
	}
	for _, c := range []struct {
		text string
		mode os.FileMode
		want string
	}{
		{first, 0o644, `k: the key file is open to every user (mode 0644); run "chmod 600 k"`},
		{first, 0o602, "open to every user"},
		{"# none yet\n", 0o600, "k: holds no key"},
		{second + "\n" + first[:63], 0o600, "k:2: is not a key: a line must be 64 hexadecimal digits"},
		{first + second, 0o600, "k:1: is not a key"},
		{"correct horse battery staple", 0o600, "k:1: is not a key"},
		{strings.Repeat("0", 64), 0o600, "a key must be random"},
		{nine, 0o600, "k:9: is one key too many: the limit is 8"},
	} {
		_, err := read(t, c.text, c.mode)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), c.text[:8]) {
			t.Errorf("%q: got %v, want %q and none of the text", c.text, err, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(first + " # old\n\n" + second)
	f.Fuzz(func(t *testing.T, text string) {
		keys, err := parse("k", text)
		if err != nil {
			return
		}
		if again, err := parse("k", format(keys)); err != nil || format(again) != format(keys) || len(keys) > seal.MaxKeys {
			t.Errorf("got %q, and from that %q and %v", format(keys), format(again), err)
		}
	})
}
