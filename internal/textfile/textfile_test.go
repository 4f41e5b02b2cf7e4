package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	for name, raw := range map[string]string{
		"plain":            "a=é\nb\n",
		"BOM and CRLF":     "\xef\xbb\xbfa=é\r\nb\r\n",
		"CR":               "a=é\rb\r",
		"DOS end of file":  "a=é\r\nb\r\n\x1a",
		"UTF-16LE":         "\xff\xfea\x00=\x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16BE":         "\xfe\xff\x00a\x00=\x00\xe9\x00\n\x00b\x00\n",
		"UTF-16LE, no BOM": "a\x00=\x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-16BE, no BOM": "\x00a\x00=\x00\xe9\x00\n\x00b\x00\n",
	} {
		if got, want := string(Clean([]byte(raw))), "a=é\nb\n"; got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestAFileOverTheLimitIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, 5); err != nil {
		t.Errorf("at the limit: got %v, want no error", err)
	}
	if _, err := Read(path, 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
		t.Errorf("over the limit: got %v, want an error that names the limit", err)
	}
}
