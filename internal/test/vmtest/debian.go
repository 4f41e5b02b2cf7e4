package vmtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// kernelPackage depends on the kernel that Debian serves today.
const kernelPackage = "linux-image-amd64"

// A debian is the guest's packages, unpacked and not installed.
type debian struct {
	root    string
	release string // the kernel's, such as 6.1.0-40-amd64
}

func (d debian) kernel() string { return filepath.Join(d.root, "boot", "vmlinuz-"+d.release) }

// fetchDebian finds the packages in the user's cache, where it puts them once for each kernel release.
func fetchDebian(t testing.TB) debian {
	depends, _ := exec.Command(testenv.Tool(t, "apt-cache"), "depends", kernelPackage).Output()
	image := regexp.MustCompile(`linux-image-(\d\S+)`).FindStringSubmatch(string(depends))
	if image == nil {
		testenv.Missing(t, "needs Debian's package %s, which apt does not know: try apt-get update", kernelPackage)
	}
	cache, err := os.UserCacheDir()
	check(t, err)
	d := debian{root: filepath.Join(cache, "kimono", "vmtest", image[1]), release: image[1]}
	if _, err := os.Stat(d.kernel()); err != nil {
		d.unpack(t, image[0], "busybox-static", "wireless-regdb")
	}
	return d
}

// unpack makes d.root in one step, so that a run which is cut short leaves no half of it.
func (d debian) unpack(t testing.TB, packages ...string) {
	depmod := testenv.Tool(t, "depmod")
	check(t, os.MkdirAll(filepath.Dir(d.root), 0o755))
	work, err := os.MkdirTemp(filepath.Dir(d.root), "partial") //nolint:usetesting // to be renamed, it must be on the same file system
	check(t, err)
	defer os.RemoveAll(work)

	download := exec.Command("apt-get", append([]string{"download"}, packages...)...)
	download.Dir = work
	if out, err := download.CombinedOutput(); err != nil {
		testenv.Missing(t, "needs the packages %v: try apt-get update\n%s", packages, out)
	}
	// Packages have their files under / or under /usr, by their age.
	root := filepath.Join(work, "root")
	for _, dir := range []string{"bin", "lib"} {
		check(t, os.MkdirAll(filepath.Join(root, "usr", dir), 0o755))
		check(t, os.Symlink("usr/"+dir, filepath.Join(root, dir)))
	}
	const extract = `for deb in *.deb; do dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C root || exit; done`
	shell := exec.Command("sh", "-c", extract)
	shell.Dir = work
	testenv.Output(t, shell)
	testenv.Output(t, exec.Command(depmod, "-b", root, d.release))
	if err := os.Rename(root, d.root); !os.IsExist(err) { // another test may have been quicker
		check(t, err)
	}
}

// modules lists the files to load, in order, for the named module. There are none if it is built in.
func (d debian) modules(t testing.TB, name string) (files []string) {
	steps := testenv.Output(t, exec.Command(testenv.Tool(t, "modprobe"), "-C", os.DevNull, "-d", d.root, "-S", d.release, "--show-depends", name))
	for step := range strings.Lines(steps) {
		if words := strings.Fields(step); len(words) > 1 && words[0] == "insmod" {
			files = append(files, words[1])
		}
	}
	return files
}
