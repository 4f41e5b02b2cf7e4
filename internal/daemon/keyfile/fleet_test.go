package keyfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/kimononet/kimono/internal/base/fleet"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newFleet returns the directories of an operator and of one member, after one change of key.
func newFleet(t *testing.T) (dir, state string) {
	dir, state = t.TempDir(), t.TempDir()
	r, err := fleet.NewRoster(NewKey())
	succeed(t, err)
	succeed(t, r.Rekey(NewKey()))
	succeed(t, CreateRoster(dir, r))
	succeed(t, Enrol(dir, "first", func(s *fleet.State) error { return CreateState(state, s) }))
	return dir, state
}

func TestCommandsThatRunAtOnceLoseNoMemberAndAFailedOneAddsNone(t *testing.T) {
	dir, _ := newFleet(t)
	var commands sync.WaitGroup
	for i := range 10 {
		commands.Go(func() {
			want := []error{nil, errors.New("the SD card is full")}[i%2]
			if err := Enrol(dir, fmt.Sprint("drone", i), func(*fleet.State) error { return want }); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
	commands.Wait()
	if r, err := ReadRoster(dir); err != nil || len(r.Members) != 6 || len(r.Revoked) > 0 {
		t.Errorf("got %v (%v), want six members", r.Members, err)
	}
}

func TestNoIdentityIsOverwrittenOrPutBesideTheSigningKey(t *testing.T) {
	dir, state := newFleet(t)
	for _, out := range []string{dir, state} {
		if err := Enrol(dir, "second", func(s *fleet.State) error { return CreateState(out, s) }); err == nil || !strings.Contains(err.Error(), "already") {
			t.Errorf("got %v, want the directory refused", err)
		}
	}
	r, err := ReadRoster(dir)
	succeed(t, err)
	text, err := os.ReadFile(filepath.Join(state, StateFile))
	if secret := strings.TrimSpace(string(Encode(r.SignKey))); err != nil || strings.Contains(string(text), secret) {
		t.Errorf("the member's file has the signing key, or cannot be read: %v", err)
	}
}

func TestAWriteThatWasCutShortLeavesTheOldState(t *testing.T) {
	_, state := newFleet(t)
	succeed(t, os.WriteFile(filepath.Join(state, StateFile+".new"), []byte(`{"name": "fi`), 0o644))
	s, err := ReadState(state)
	succeed(t, err)
	succeed(t, WriteState(state, s))
	if _, err := ReadState(state); err != nil {
		t.Errorf("got %v, want the draft to do no harm", err)
	}
	if files, _ := os.ReadDir(state); len(files) != 1 {
		t.Errorf("got the files %v, want one", files)
	}
}

func TestADamagedFileIsRefused(t *testing.T) {
	for _, c := range []struct{ file, old, new string }{
		{StateFile, `}`, ``},
		{StateFile, `"place": 0`, `"place": -1`},
		{StateFile, `"operator"`, `"x"`},
		{StateFile, `"mesh_key": "`, `"mesh_key": "AAAA`},
		{StateFile, `"number": 2`, `"number": 3`},
		{StateFile, `"pieces"`, `"x"`},
		{StateFile, `AAAAAAAA`, `AAAABAAA`},
		{RosterFile, `"sign_key"`, `"x"`},
		{RosterFile, `"verify_key"`, `"x"`},
		{RosterFile, `"place": 0`, `"place": 960`},
	} {
		dir, state := newFleet(t)
		path := map[string]string{RosterFile: dir, StateFile: state}[c.file] + "/" + c.file
		text, err := os.ReadFile(path)
		succeed(t, err)
		succeed(t, os.WriteFile(path, []byte(strings.Replace(string(text), c.old, c.new, 1)), 0o600))
		_, ofRoster := ReadRoster(dir)
		_, ofState := ReadState(state)
		if err := errors.Join(ofRoster, ofState); err == nil || !strings.HasPrefix(err.Error(), path+": is damaged") {
			t.Errorf("%s with %s for %s: got %v, want it named as damaged", c.file, c.new, c.old, err)
		}
	}
}

func TestAFailedAddLeavesARevokedNameRevoked(t *testing.T) {
	dir, state := newFleet(t)
	succeed(t, EditRoster(dir, func(r *fleet.Roster) error { return r.Revoke("first") }))
	if err := Enrol(dir, "First", func(s *fleet.State) error { return CreateState(state, s) }); err == nil {
		t.Fatal("got no error, want the old identity kept")
	}
	r, err := ReadRoster(dir)
	succeed(t, err)
	if len(r.Members) > 0 || fmt.Sprint(r.Revoked) != "[first]" {
		t.Errorf("got %d members and the revoked names %v, want none and [first]", len(r.Members), r.Revoked)
	}
}
