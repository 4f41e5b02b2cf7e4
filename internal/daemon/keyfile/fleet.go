package keyfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/kimononet/kimono/internal/base/fleet"
)

// The operator's directory and a member's each hold one file, so that one rename changes all of it.
const (
	RosterFile = "fleet.json"
	StateFile  = "node.json"

	maxFleetSize = 4 << 20
)

// ReadState reads a member's directory.
func ReadState(dir string) (*fleet.State, error) {
	s := new(fleet.State)
	return s, readChecked(filepath.Join(dir, StateFile), s, `"kimono fleet add DIR NAME --out STATE" makes a node's directory`)
}

// WriteState replaces a member's file. After a power cut it is the old one or the new one.
func WriteState(dir string, s *fleet.State) error { return replace(dir, StateFile, s) }

// CreateState makes a member's directory, unless that would overwrite an identity or hand out the operator's key.
func CreateState(dir string, s *fleet.State) error { return create(dir, StateFile, s) }

// CreateRoster makes the operator's directory, unless that would overwrite a fleet.
func CreateRoster(dir string, r *fleet.Roster) error { return create(dir, RosterFile, r) }

// ReadRoster reads the operator's directory.
func ReadRoster(dir string) (*fleet.Roster, error) {
	r := new(fleet.Roster)
	return r, readChecked(filepath.Join(dir, RosterFile), r, `name the directory that "kimono fleet init" made`)
}

// EditRoster changes the operator's directory, unless edit fails. Other commands wait meanwhile.
func EditRoster(dir string, edit func(*fleet.Roster) error) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	r, err := ReadRoster(dir)
	if err != nil {
		return err
	}
	if err := edit(r); err != nil {
		return err
	}
	return replace(dir, RosterFile, r)
}

// Enrol adds a member to the fleet in dir, and has deliver store its state. The roster is written first,
// so that no node has the key without being listed, and the member is taken out again if deliver fails.
func Enrol(dir, name string, deliver func(*fleet.State) error) error {
	var s *fleet.State
	var wasRevoked bool
	add := func(r *fleet.Roster) (err error) {
		wasRevoked = r.IsRevoked(name)
		s, err = r.Add(name)
		return err
	}
	undo := func(r *fleet.Roster) error {
		if wasRevoked {
			return r.Revoke(name)
		}
		r.Remove(name)
		return nil
	}
	if err := EditRoster(dir, add); err != nil {
		return err
	}
	if err := deliver(s); err != nil {
		return errors.Join(err, EditRoster(dir, undo))
	}
	return nil
}

// Encode returns the text of a roster's or a state's file.
func Encode(v any) []byte {
	text, _ := json.MarshalIndent(v, "", "\t") // these types cannot fail
	return append(text, '\n')
}

func readChecked(path string, v interface{ Check() error }, ifMissing string) error {
	text, err := readPrivate(path, maxFleetSize, ifMissing)
	if err != nil {
		return err
	}
	if json.Unmarshal(text, v) != nil { // its error may quote a key
		err = errors.New("it is not the JSON that kimono wrote")
	} else if err = v.Check(); err == nil {
		return nil
	}
	return fmt.Errorf("%s: is damaged: %w", path, err)
}

// lockDir waits until no other process has the directory locked. Closing the result unlocks it.
func lockDir(dir string) (*os.File, error) {
	d, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(d.Fd()), syscall.LOCK_EX); err != nil {
		d.Close()
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	return d, nil
}

func create(dir, name string, v any) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	for _, other := range []string{RosterFile, StateFile} {
		if _, err := os.Lstat(filepath.Join(dir, other)); err == nil {
			return fmt.Errorf("%s holds a %s already: name another directory", dir, other)
		}
	}
	return replace(dir, name, v)
}

// replace writes a file in full under another name, and then renames it.
func replace(dir, name string, v any) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	path := filepath.Join(dir, name)
	draft := path + ".new"
	os.Remove(draft) // if a crash left it
	f, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	if info, err := d.Stat(); err == nil { // a command under sudo leaves the file to the directory's owner
		_ = f.Chown(int(info.Sys().(*syscall.Stat_t).Uid), -1) // only root can, and needs to
	}
	_, err = f.Write(Encode(v))
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return d.Sync()
}
