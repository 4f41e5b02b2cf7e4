package vmtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// initScript is the guest's first process. Its arguments are the lines that load modules, and the
// command to run. Closing the serial port waits for the last of the output.
const initScript = `#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/tools:/bin CI=true ` + insideVariable + `=1
set -e
mkdir -p /dev /proc /sys /tmp /run /var /etc
ln -s /run /var/run
echo root:x:0:0::/:/bin/sh >/etc/passwd
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t debugfs debug /sys/kernel/debug
%s
set +e
{ %s; echo "` + exitMark + `$?"; } 2>&1 | cat >/dev/ttyS1
reboot -f
`

// An image is the directory that becomes the guest's file system.
type image struct {
	testing.TB
	root    string
	insmods string // the lines that load its modules
}

func newImage(t testing.TB, d debian, m Machine) image {
	i := image{TB: t, root: t.TempDir()}
	i.copy(filepath.Join(d.root, "bin", "busybox"), "bin/busybox")
	for _, name := range []string{"regulatory.db", "regulatory.db.p7s"} {
		i.copy(filepath.Join(d.root, "lib", "firmware", name+"-debian"), "lib/firmware/"+name)
	}
	for _, name := range m.Tools {
		i.addTool(name)
	}
	for _, path := range m.Commands {
		i.build("tools/"+filepath.Base(path), filepath.Join(testenv.Checkout(t), path), "build")
	}
	for _, path := range m.Files {
		i.copy(filepath.Join(testenv.Checkout(t), path), "checkout/"+path)
	}
	i.insmods = i.addModules(d, m.Modules)
	return i
}

// pack returns the path of an initramfs that runs a command.
func (i image) pack(command ...string) string {
	var quoted []string
	for _, word := range command {
		quoted = append(quoted, "'"+strings.ReplaceAll(word, "'", `'\''`)+"'")
	}
	i.write("init", fmt.Appendf(nil, initScript, i.insmods, strings.Join(quoted, " ")))

	archive := filepath.Join(i.TempDir(), "initramfs")
	cpio := exec.Command("sh", "-c", `find . | bin/busybox cpio -o -H newc -R 0:0 >"$0"`, archive)
	cpio.Dir = i.root
	testenv.Output(i.TB, cpio)
	return archive
}

func (i image) write(path string, content []byte) {
	path = filepath.Join(i.root, path)
	check(i.TB, os.MkdirAll(filepath.Dir(path), 0o755))
	check(i.TB, os.WriteFile(path, content, 0o755))
}

func (i image) copy(from, to string) {
	content, err := os.ReadFile(from)
	check(i.TB, err)
	i.write(to, content)
}

func (i image) addTool(name string) {
	path := testenv.Tool(i.TB, name)
	i.copy(path, "tools/"+name)
	libraries, _ := exec.Command("ldd", path).Output() // it fails on a static program, which needs none
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		i.copy(library, library)
	}
}

// build compiles a package to a static program, without the race detector even if the host's test has it.
func (i image) build(to, pkg string, verb ...string) {
	cmd := exec.Command("go", append(verb, "-race=false", "-trimpath", "-ldflags=-s", "-o", filepath.Join(i.root, to), pkg)...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	testenv.Output(i.TB, cmd)
}

// addModules returns the commands that load the modules.
func (i image) addModules(d debian, modules []string) string {
	var commands strings.Builder
	added := map[string]bool{}
	for _, module := range modules {
		name, parameters, _ := strings.Cut(module, " ")
		files := d.modules(i.TB, name)
		for n, file := range files {
			if added[file] {
				continue
			}
			added[file] = true
			i.copy(file, "modules/"+filepath.Base(file))
			fmt.Fprintf(&commands, "\ninsmod /modules/%s", filepath.Base(file))
			if n == len(files)-1 {
				commands.WriteString(" " + parameters)
			}
		}
	}
	return commands.String()
}
