package deploy

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/textfile"
)

// maxLinks is how many symbolic links one path may go through, as in Linux.
const maxLinks = 40

// An image is another machine's root file system. Its paths are absolute, as that machine sees them.
type image struct{ *os.Root }

// A file is content, or else a symbolic link, to be put at a path.
type file struct {
	path    string
	content []byte
	mode    fs.FileMode
	link    string
}

// resolve follows links as the image's own machine will: an absolute one starts again at the image's
// root, and ".." stops there. The result is relative to that root, and need not exist.
func (m image) resolve(name string) (string, error) {
	at, rest := ".", strings.Split(name, "/")
	for links := 0; len(rest) > 0; {
		next := path.Join(".", path.Join("/", at, rest[0]))
		rest = rest[1:]
		target, err := m.Readlink(next)
		if err != nil { // it is no link; any other fault shows when the path is used
			at = next
			continue
		}
		if links++; links > maxLinks {
			return "", syscall.ELOOP
		}
		if path.IsAbs(target) {
			at = "."
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return at, nil
}

func (m image) stat(name string) (fs.FileInfo, error) {
	name, err := m.resolve(name)
	if err != nil {
		return nil, err
	}
	return m.Stat(name)
}

func (m image) open(name string) (*os.File, error) {
	name, err := m.resolve(name)
	if err != nil {
		return nil, err
	}
	return m.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
}

// has reports whether there is a file of that name, or a link that may lead nowhere.
func (m image) has(name string) bool {
	dir, err := m.resolve(path.Dir(name))
	if err == nil {
		_, err = m.Lstat(path.Join(dir, path.Base(name)))
	}
	return err == nil
}

// read returns a text file and its mode. The text is empty if there is no such file, or it is over maxText.
func (m image) read(name string) (string, fs.FileMode) {
	f, err := m.open(name)
	if err != nil {
		return "", 0
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxText {
		return "", 0
	}
	raw, err := io.ReadAll(f)
	if err != nil {
		return "", 0
	}
	return string(textfile.Clean(raw)), info.Mode().Perm()
}

// edit plans a change to one of the system's own text files, if it is there and the change makes a difference.
func (m image) edit(name string, change func(string) string) []file {
	old, mode := m.read(name)
	if text := change(old); mode != 0 && text != old {
		return []file{{path: name, content: []byte(text), mode: mode}}
	}
	return nil
}

// A change is an installation under way.
type change struct {
	image
	undo    []func() error // in the order of the steps
	backups []string
	dirs    []string // that it writes to, which may be on several partitions
}

// install puts all the files in place, or none. Each is first written in full beside its place,
// so a full or read-only SD card fails before anything has changed.
func (m image) install(files []file) (err error) {
	c := &change{image: m}
	defer func() { err = c.finish(err) }()
	drafts, places := make([]string, len(files)), make([]string, len(files))
	for i, f := range files {
		if drafts[i], places[i], err = c.draft(f); err != nil {
			return m.failure(f, err)
		}
	}
	for i, f := range files {
		if err := c.replace(drafts[i], places[i]); err != nil {
			return m.failure(f, err)
		}
	}
	return nil
}

func (m image) failure(f file, err error) error {
	if errno := syscall.Errno(0); errors.As(err, &errno) {
		err = errno
	}
	return fmt.Errorf("writing %s: %w", path.Join(m.Name(), f.path), err)
}

// draft writes f under another name, in the directory of its place. A link at the place itself is not followed.
func (c *change) draft(f file) (draft, place string, err error) {
	dir, err := c.resolve(path.Dir(f.path))
	if err != nil {
		return "", "", err
	}
	if err := c.makeDir(dir); err != nil {
		return "", "", err
	}
	c.dirs = append(c.dirs, dir)
	draft, place = path.Join(dir, ".kimono-"+rand.Text()), path.Join(dir, path.Base(f.path))
	c.undo = append(c.undo, func() error { return c.discard(draft) })
	if f.link != "" {
		return draft, place, c.Symlink(f.link, draft)
	}
	out, err := c.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", "", err
	}
	_, err = out.Write(f.content)
	return draft, place, errors.Join(err, out.Chmod(f.mode), out.Sync(), out.Close())
}

func (c *change) discard(name string) error {
	if _, err := c.Lstat(name); err != nil {
		return nil //nolint:nilerr // it was never made, or has been renamed
	}
	return c.Remove(name)
}

// makeDir makes a directory and its parents, open to all whatever the umask is.
func (c *change) makeDir(dir string) error {
	if _, err := c.Stat(dir); !errors.Is(err, fs.ErrNotExist) || dir == "." {
		return err
	}
	if err := c.makeDir(path.Dir(dir)); err != nil {
		return err
	}
	if err := c.Mkdir(dir, 0o755); err != nil {
		return err
	}
	c.undo = append(c.undo, func() error { return c.Remove(dir) })
	return c.Chmod(dir, 0o755)
}

// replace renames draft to place, and keeps what was there under a second name until the end.
func (c *change) replace(draft, place string) error {
	back := func() error { return c.Remove(place) }
	if old, err := c.Lstat(place); err == nil {
		if old.IsDir() {
			return syscall.EISDIR
		}
		backup := draft + ".old"
		back = func() error { return c.Rename(backup, place) }
		if c.Link(place, backup) != nil { // a boot partition is FAT, which has no links
			if err := c.Rename(place, backup); err != nil {
				return err
			}
			c.undo, back = append(c.undo, back), func() error { return c.Remove(place) }
		}
		c.backups = append(c.backups, backup)
	}
	if err := c.Rename(draft, place); err != nil {
		return err
	}
	c.undo = append(c.undo, back)
	return nil
}

// finish takes every step back if there was a failure, and flushes the SD card.
func (c *change) finish(failure error) error {
	if failure != nil {
		for _, undo := range slices.Backward(c.undo) {
			if err := undo(); err != nil { // the backups stay, since they are the only copies
				return fmt.Errorf("%w; and then, putting the old files back: %w", failure, err)
			}
		}
	}
	for _, backup := range c.backups {
		failure = errors.Join(failure, c.discard(backup))
	}
	for _, dir := range c.dirs {
		failure = errors.Join(failure, c.flush(dir))
	}
	return failure
}

// flush writes out the file system that holds dir.
func (m image) flush(dir string) error {
	f, err := m.Open(dir)
	if errors.Is(err, fs.ErrNotExist) { // it has been taken back
		f, err = m.Open(".")
	}
	if err != nil {
		return err
	}
	defer f.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(f.Fd())))
}
