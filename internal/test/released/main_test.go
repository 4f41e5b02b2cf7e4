package released

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// release is the commit whose promises hold. The Makefile names it too.
const release = "e4108c7"

var (
	update = flag.Bool("update", false, "test the release in place of the working tree, and rewrite testdata/pinned")

	scratch               string // holds the binaries, and the release's source
	buildToday, buildPast sync.Once
)

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "kimono-released"); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	_ = flag.Set("test.parallel", "8") // these tests mostly wait; a -parallel on the command line still wins
	m.Run()
}

// A program is the path of a kimono binary.
type program string

// today is the program under test, built from the working tree.
func today(t *testing.T) program {
	if *update {
		return past(t)
	}
	checkout, path := testenv.Checkout(t), filepath.Join(scratch, "today")
	buildToday.Do(func() {
		build(t, checkout, path)
		sources(t, checkout) // tells "go test" that its cached result depends on them
	})
	return program(path)
}

// past is the release's program, built from the checkout's history.
func past(t *testing.T) program {
	checkout, git, path := testenv.Checkout(t), testenv.Tool(t, "git"), filepath.Join(scratch, "past")
	if exec.Command(git, "-C", checkout, "cat-file", "-e", release+"^{commit}").Run() != nil {
		testenv.Missing(t, "needs the commit %s in the checkout's git history", release)
	}
	buildPast.Do(func() {
		archive := filepath.Join(scratch, "source.tar")
		testenv.Output(t, exec.Command(git, "-C", checkout, "archive", "--prefix=source/", "-o", archive, release))
		testenv.Output(t, exec.Command("tar", "-xf", archive, "-C", scratch))
		build(t, filepath.Join(scratch, "source"), path)
	})
	return program(path)
}

// build has the flags of "make build", so that it finds the libraries compiled.
func build(t *testing.T, checkout, path string) {
	cmd := exec.Command(testenv.Tool(t, "go"), "build", "-C", checkout, "-race=false", "-trimpath", "-buildvcs=false", "-o", path, "./cmd/kimono")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	testenv.Output(t, cmd)
}

// sources is the text of all Go files under dir, but for tests.
func sources(t *testing.T, dir string) string {
	var all strings.Builder
	must(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != dir && d.Name()[0] == '.':
			return fs.SkipDir
		case strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go"):
			all.WriteString(readFile(t, path))
		}
		return nil
	}))
	return all.String()
}

// command is p with the words of line as its arguments, and then more.
func (p program) command(line string, more ...string) *exec.Cmd {
	return exec.Command(string(p), append(strings.Fields(line), more...)...)
}

// run returns what a command prints, and ends the test if it fails.
func (p program) run(t *testing.T, line string, more ...string) string {
	t.Helper()
	return testenv.Output(t, p.command(line, more...))
}

// start runs a command until the test ends, and returns the first match of ready in what it prints.
func (p program) start(t *testing.T, ready, line string, more ...string) string {
	t.Helper()
	cmd := p.command(line, more...)
	// The signal comes when the starting thread ends, so no other test may take that thread and end it.
	runtime.LockOSThread()
	t.Cleanup(runtime.UnlockOSThread)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	from, to, err := os.Pipe()
	must(t, err)
	cmd.Stdout, cmd.Stderr = to, to
	must(t, cmd.Start())
	to.Close()
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended
		_ = cmd.Wait()
		from.Close()
	})
	var printed bytes.Buffer
	for lines := bufio.NewScanner(io.TeeReader(from, &printed)); lines.Scan(); {
		if match := regexp.MustCompile(ready).FindString(lines.Text()); match != "" {
			go io.Copy(io.Discard, from) //nolint:errcheck // it ends with the pipe
			return match
		}
	}
	t.Fatalf("%v ended before it printed %q:\n%s", cmd, ready, &printed)
	return ""
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// writeFile returns the path of a new file that only its owner may read.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
