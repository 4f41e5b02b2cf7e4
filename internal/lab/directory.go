package lab

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/daemon/keyfile"
)

// home has a directory for each lab, which holds all that the lab puts on the host.
const home = "/run/kimono-lab"

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,47}$`) // short, for the sockets' paths

func checkName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%q cannot name a lab: use up to 48 letters, digits, dots, dashes and underscores", name)
	}
	return nil
}

func labDir(lab string) string              { return filepath.Join(home, lab) }
func nodeDir(lab string, number int) string { return filepath.Join(home, lab, strconv.Itoa(number)) }
func binDir(lab string) string              { return filepath.Join(home, lab, "bin") }

func controlAddr(lab string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unixpacket", Name: filepath.Join(home, lab, "control")}
}

// A directory is a lab's own. It is locked while the lab's process lives.
type directory struct {
	lock    *os.File
	control *net.UnixListener
}

// claim makes a lab's directory, after it has removed those of labs that were killed.
func claim(name, kimono string) (*directory, error) {
	if err := os.MkdirAll(home, 0o700); err != nil {
		return nil, err
	}
	all, err := lock(home, 0) // or another lab could sweep ours away before we lock it
	if err != nil {
		return nil, err
	}
	defer unlock(all)
	removeStale()

	path := labDir(name)
	if err := os.Mkdir(path, 0o700); errors.Is(err, os.ErrExist) {
		return nil, fmt.Errorf("a lab named %s is running already: end it, or give this one another --name", name)
	} else if err != nil {
		return nil, err
	}
	d := new(directory)
	if d.lock, err = lock(path, 0); err != nil {
		return nil, err
	}
	if err = os.Mkdir(binDir(name), 0o700); err == nil {
		err = os.Symlink(kimono, filepath.Join(binDir(name), "kimono"))
	}
	if err == nil {
		d.control, err = net.ListenUnix("unixpacket", controlAddr(name))
	}
	if err != nil {
		return nil, errors.Join(err, d.remove())
	}
	return d, nil
}

func (d *directory) remove() error {
	defer unlock(d.lock)
	return os.RemoveAll(d.lock.Name())
}

// removeStale removes the directories that no process has locked. Nothing else outlives a lab.
func removeStale() {
	for _, name := range names() {
		if dir, err := lock(labDir(name), unix.LOCK_NB); err == nil {
			_ = (&directory{lock: dir}).remove() // a failure shows when a lab next claims that name
		}
	}
}

func names() (names []string) {
	entries, _ := os.ReadDir(home)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func lock(path string, flags int) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|flags); err != nil {
		f.Close()
		return nil, &os.PathError{Op: "lock", Path: path, Err: err}
	}
	return f, nil
}

// unlock releases the lock explicitly. Close alone would not, while a child that is being started shares the file.
func unlock(f *os.File) {
	_ = unix.Flock(int(f.Fd()), unix.LOCK_UN)
	f.Close()
}

// makeKey gives all the daemons one new key, if the lab is to have one. It goes with the lab's directory.
func (c *Config) makeKey() error {
	if !c.Key {
		return nil
	}
	path := filepath.Join(labDir(c.Name), "key")
	c.Flags = append([]string{"--key-file", path}, c.Flags...) // so that a node's own flags win
	return os.WriteFile(path, []byte(keyfile.Generate()), 0o600)
}
