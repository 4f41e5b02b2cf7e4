package deploy

import (
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/test/testenv"
)

var scratch string // holds the program

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "kimono-deploy"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// build makes the static binary with the flags of "make build", whose cached work it shares.
var build = sync.OnceValues(func() ([]byte, error) {
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s", "-o", scratch+"/kimono", "../cmd/kimono")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	return cmd.CombinedOutput()
})

func program(t *testing.T) string {
	testenv.Tool(t, "go")
	if out, err := build(); err != nil {
		t.Fatalf("building kimono: %v\n%s", err, out)
	}
	return scratch + "/kimono"
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func write(t *testing.T, path, content string, mode fs.FileMode) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(content), mode))
}

// newCard is the least of a root file system for this machine, and good sources for it.
func newCard(t *testing.T) (root string, from Sources) {
	root, dir := t.TempDir(), t.TempDir()
	writeSystemd(t, root, map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64, "arm": elf.EM_ARM}[runtime.GOARCH])
	from = Sources{Binary: program(t), Config: dir + "/kimono.toml", Key: dir + "/mesh.key"}
	write(t, from.Config, example, 0o644)
	write(t, from.Key, keyfile.Generate(), 0o640)
	return root, from
}

func writeSystemd(t *testing.T, root string, machine elf.Machine) {
	var header bytes.Buffer
	must(t, binary.Write(&header, binary.LittleEndian, elf.Header64{Ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, Machine: uint16(machine), Version: 1}))
	write(t, root+"/usr/lib/systemd/systemd", header.String(), 0o755)
}

// inventory describes everything under root.
func inventory(t *testing.T, root string) map[string]string {
	all := map[string]string{}
	must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		target, _ := os.Readlink(path)
		if info.Mode().IsRegular() {
			target = fmt.Sprintf("%x", sha256.Sum256([]byte(read(t, path))))
		}
		all[strings.TrimPrefix(path, root)] = info.Mode().String() + " " + target
		return nil
	}))
	return all
}

func TestProvisionInstallsEverythingAndCanBeRepeated(t *testing.T) {
	root, from := newCard(t)
	must(t, os.MkdirAll(root+networkManager, 0o755))
	key := read(t, from.Key)
	write(t, from.Config, "\ufeff"+strings.ReplaceAll(example, "\n", "\r\n"), 0o644)
	defer syscall.Umask(syscall.Umask(0o077))
	_, err := Provision(root, from)
	must(t, err)

	first := inventory(t, root)
	for path, want := range map[string]string{
		binaryPath: "-rwxr-xr-x", unitPath: "-rw-r--r--", tunUnitPath: "-rw-r--r--", configPath: "-rw-r--r--", "/etc/kimono/mesh.key": "-rw-------",
		"/etc/kimono": "drwxr-xr-x", wantsPath: "Lrwxrwxrwx " + unitPath,
	} {
		if !strings.HasPrefix(first[path], want) {
			t.Errorf("%s: got %q, want %s", path, first[path], want)
		}
	}
	for path, want := range map[string]string{configPath: example, "/etc/kimono/mesh.key": key, networkManagerPath: "match-device=type:wifi\nmanaged=0"} {
		if got := read(t, root+path); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
	from.Key = "" // the card has it now
	if _, err := Provision(root, from); err != nil || !maps.Equal(inventory(t, root), first) {
		t.Errorf("again: got %v and %v, want %v", err, inventory(t, root), first)
	}
}

func TestAFailedProvisionSaysWhyAndChangesNothing(t *testing.T) {
	config := func(old, with string) func(*testing.T, string, *Sources) {
		return func(t *testing.T, _ string, from *Sources) {
			write(t, from.Config, strings.Replace(example, old, with, 1), 0o644)
		}
	}
	for want, spoil := range map[string]func(t *testing.T, root string, from *Sources){
		"is no root file system": func(t *testing.T, root string, _ *Sources) { must(t, os.RemoveAll(root+"/usr")) },
		"is for riscv":           func(t *testing.T, root string, _ *Sources) { writeSystemd(t, root, elf.EM_RISCV) },
		"is not a kimono binary": func(_ *testing.T, _ string, from *Sources) { from.Binary = "/bin/sh" },
		"or not all of one": func(t *testing.T, _ string, from *Sources) {
			whole := read(t, from.Binary)
			from.Binary = from.Key + ".cut"
			write(t, from.Binary, whole[:len(whole)-20_000], 0o755)
		},
		"range = -5":            config("range = 150", "range = -5"),
		"no position source":    config("\nposition", "\n#"),
		"names no key-file":     config("\nkey-file", "\n#"),
		"of its own under /etc": config("/etc/kimono/mesh.key", "/etc/../usr/bin/kimono"),
		"give --key-file":       func(_ *testing.T, _ string, from *Sources) { from.Key = "" },
		"open to every user":    func(t *testing.T, _ string, from *Sources) { must(t, os.Chmod(from.Key, 0o644)) },
		"too many levels":       func(t *testing.T, root string, _ *Sources) { must(t, os.Symlink("/etc", root+"/etc")) },
		"is a directory": func(t *testing.T, root string, _ *Sources) { // at the very last step
			write(t, root+binaryPath, "the old binary", 0o755)
			must(t, os.MkdirAll(root+wantsPath, 0o755))
		},
		"no space left": func(t *testing.T, root string, _ *Sources) {
			testenv.Root(t)
			runtime.LockOSThread() // never unlocked, so the mount ends with the thread
			must(t, syscall.Unshare(syscall.CLONE_NEWNS))
			must(t, syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""))
			must(t, os.Mkdir(root+"/etc", 0o755))
			must(t, syscall.Mount("tmpfs", root+"/etc", "tmpfs", 0, "nr_blocks=1"))
			t.Cleanup(func() { must(t, syscall.Unmount(root+"/etc", 0)) })
		},
	} {
		t.Run(want, func(t *testing.T) {
			root, from := newCard(t)
			spoil(t, root, &from)
			before := inventory(t, root)
			if _, err := Provision(root, from); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
			if after := inventory(t, root); !maps.Equal(before, after) {
				t.Errorf("got %v, want %v", after, before)
			}
		})
	}
}

func TestALinkInTheImageLeadsWhereItWillOnTheBoard(t *testing.T) {
	root, from := newCard(t)
	outside := t.TempDir()
	write(t, outside+"/victim", "untouched", 0o644)
	must(t, os.MkdirAll(root+"/usr/lib/systemd/system", 0o755))
	must(t, os.Symlink(outside, root+"/etc"))
	must(t, os.Symlink(strings.Repeat("../", 20)+outside+"/bin", root+"/usr/bin"))
	must(t, os.Symlink(outside+"/victim", root+unitPath))
	before := inventory(t, outside)

	_, err := Provision(root, from)
	must(t, err)
	if after := inventory(t, outside); !maps.Equal(before, after) {
		t.Errorf("outside the image: got %v, want %v", after, before)
	}
	for _, path := range []string{outside + "/kimono/mesh.key", outside + "/bin/kimono"} {
		if _, err := os.Stat(filepath.Join(root, path)); err != nil {
			t.Errorf("inside the image: %v", err)
		}
	}
}

func TestEveryLineThatTheExampleSuggestsIsGood(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kimono.toml")
	suggestions := regexp.MustCompile(`(?m)^# (([a-z-]+) = .*)`).FindAllStringSubmatch(example, -1)
	if len(suggestions) == 0 {
		t.Fatal("got no suggestions")
	}
	for _, s := range suggestions {
		replaced := strings.Replace(s[2], "state", "key-file", 1) // as the example says
		write(t, path, strings.Replace(example, "\n"+replaced+" =", "\n#", 1)+s[1], 0o644)
		if _, err := config.Load(path); err != nil {
			t.Errorf("%s: %v", s[1], err)
		}
	}
}
