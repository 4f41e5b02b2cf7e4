package deploy

import (
	"debug/buildinfo"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestThePackageHasTheLicenceOfEachLinkedModule(t *testing.T) {
	testenv.Tool(t, "dpkg-deb")
	dir := t.TempDir()
	testenv.Run(t, "dpkg-deb -x "+release(t)+"/kimono_1_"+runtime.GOARCH+".deb "+dir)
	paragraphs := strings.Split(strings.TrimSuffix(read(t, dir+"/usr/share/doc/kimono/copyright"), "\n"), "\n\n")
	if header := paragraphs[0]; !strings.HasPrefix(header, "Format: https://www.debian.org/") || strings.Contains(header, "\nLicense:") {
		t.Errorf("got the header\n%s\nwant the format, and no licence for the project", header)
	}
	form := regexp.MustCompile(`^Files: (\S+)/\*\nCopyright: \S.*(?:\n \S.*)*\nLicense: (\S.*)(?:\n .*\S){5,}$`)
	byPath := map[string]string{}
	for _, paragraph := range paragraphs[1:] {
		match := form.FindStringSubmatch(paragraph)
		if match == nil {
			t.Fatalf("got\n%s\nwant files, their holders, and a licence with its text", paragraph)
		}
		byPath[match[1]] = paragraph
	}
	binary, err := buildinfo.ReadFile(program(t))
	must(t, err)
	for _, module := range binary.Deps {
		if byPath[module.Path] == "" {
			t.Errorf("got no licence for %s", module.Path)
		}
	}
	for _, c := range []struct{ path, want string }{
		{"std", "The Go Authors.\nLicense: BSD-3-clause\n"},
		{"github.com/mdlayher/ethernet", "Matt Layher\nLicense: Expat\n"},
		{"github.com/russross/blackfriday/v2", "License: BSD-2-clause\n"},
		{"github.com/prometheus/client_golang", "License: Apache-2.0\n"},
		{"github.com/prometheus/client_golang", "developed at\n SoundCloud"}, // from its NOTICE, which that licence has us pass on
		{"github.com/prometheus/client_golang/internal/github.com/golang/gddo", "License: BSD-3-clause\n"},
	} {
		if !strings.Contains(byPath[c.path], c.want) {
			t.Errorf("%s: got\n%.300s\nwant %q", c.path, byPath[c.path], c.want)
		}
	}
	if byPath["pgregory.net/rapid"] != "" {
		t.Error("got a licence for a module that only the tests use")
	}
}
