package deploy

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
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
		if err != nil { // it is no link; if it is worse than that, using it will tell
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

// A change is an installation under way.
type change struct {
	image
	undo    []func() error // in the order of the steps
	backups []string
}

// install puts all the files in place, or none. Each is first written in full beside its place,
// so a full or read-only card fails before anything has changed.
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
		if err := c.Link(place, backup); err != nil {
			return err
		}
		c.backups, back = append(c.backups, backup), func() error { return c.Rename(backup, place) }
	}
	if err := c.Rename(draft, place); err != nil {
		return err
	}
	c.undo = append(c.undo, back)
	return nil
}

// finish takes every step back if there was a failure, and flushes the card.
func (c *change) finish(failure error) error {
	if failure != nil {
		for _, undo := range slices.Backward(c.undo) {
			if err := undo(); err != nil { // the backups are now worth keeping
				return fmt.Errorf("%w; and then, putting the old files back: %w", failure, err)
			}
		}
	}
	for _, backup := range c.backups {
		failure = errors.Join(failure, c.discard(backup))
	}
	return errors.Join(failure, c.flush())
}

func (m image) flush() error {
	root, err := m.Open(".")
	if err != nil {
		return err
	}
	defer root.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(root.Fd())))
}
