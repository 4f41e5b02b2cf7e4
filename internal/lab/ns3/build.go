package ns3

import (
	"bytes"
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

//go:embed helper.cc
var source []byte

// Cache is the directory that keeps the compiled helper.
const Cache = "/var/cache/kimono-lab"

const (
	compiler = "g++"
	options  = "-std=c++20 -O1 -pipe -x c++ - -lns3-wifi -lns3-propagation -lns3-mobility -lns3-network -lns3-core"
)

var errNotInstalled = errors.New(`the ns-3 air needs g++ and ns-3's headers and libraries: run "sudo apt install libns3-dev"`)

// Build returns the path of the helper in a cache directory. If the helper is not there yet, Build
// says so to progress, and compiles it.
func Build(ctx context.Context, cache string, progress io.Writer) (string, error) {
	name, err := helperName(ctx)
	if err != nil {
		return "", err
	}
	dir, err := lockCache(ctx, cache)
	if err != nil {
		return "", err
	}
	defer dir.Close()
	defer unix.Flock(int(dir.Fd()), unix.LOCK_UN) //nolint:errcheck // Close would not do, while a starting child shares the file
	path := filepath.Join(cache, name)
	if info, err := os.Lstat(path); err == nil {
		return path, checkPrivate(path, info)
	}
	fmt.Fprintf(progress, "Compiling the ns-3 helper into %s. This is done once, and may take a minute.\n", cache)
	return path, compile(ctx, path)
}

// helperName changes with the source and with the installed ns-3, so an upgrade of either brings a new build.
func helperName(ctx context.Context) (string, error) {
	found, err := exec.CommandContext(ctx, compiler, "-print-file-name=libns3-wifi.so").Output()
	if ctx.Err() != nil {
		return "", context.Cause(ctx)
	}
	path := strings.TrimSpace(string(found)) // the bare name, if there is no such library
	library, missing := os.Stat(path)
	if err != nil || missing != nil || !filepath.IsAbs(path) {
		return "", errNotInstalled
	}
	hash := sha256.Sum256(fmt.Append(nil, string(source), options, library.Size(), library.ModTime().Unix()))
	return fmt.Sprintf("ns3-%x", hash[:8]), nil
}

// lockCache makes the directory if need be, and waits until no other lab is compiling in it.
func lockCache(ctx context.Context, cache string) (*os.File, error) {
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return nil, err
	}
	dir, err := os.Open(cache)
	if err != nil {
		return nil, err
	}
	info, err := dir.Stat()
	if err == nil {
		err = checkPrivate(cache, info)
	}
	for err == nil {
		if err = unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == nil {
			return dir, nil
		} else if errors.Is(err, unix.EWOULDBLOCK) {
			time.Sleep(100 * time.Millisecond)
			err = context.Cause(ctx)
		}
	}
	dir.Close()
	return nil, err
}

// checkPrivate refuses a file that another user could have changed, since root will run the helper.
func checkPrivate(path string, info os.FileInfo) error {
	if int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() || info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("another user can write to %s, so the lab will not run the ns-3 helper from there: remove it", path)
	}
	return nil
}

// compile leaves a whole program at path, or none.
func compile(ctx context.Context, path string) error {
	scratch := path + ".build"
	if err := errors.Join(os.RemoveAll(scratch), os.Mkdir(scratch, 0o700)); err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	built := filepath.Join(scratch, "helper")
	cmd := exec.CommandContext(ctx, compiler, append(strings.Fields(options), "-o", built)...)
	cmd.Stdin, cmd.Dir, cmd.Env = bytes.NewReader(source), scratch, append(os.Environ(), "TMPDIR="+scratch)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // g++ leaves the work to its children
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
	if complaint, err := cmd.CombinedOutput(); ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return fmt.Errorf("compiling the ns-3 helper, which is written for ns-3.37 as in Debian 12: %w\n%.2000s", err, complaint)
	}
	if err := os.Chmod(built, 0o755); err != nil {
		return err
	}
	return os.Rename(built, path)
}
