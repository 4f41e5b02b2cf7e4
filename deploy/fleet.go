package deploy

import (
	"errors"
	"fmt"
	"path"

	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/daemon/names"
)

// stateDir is the one directory that the unit lets a node keep files in.
const (
	stateDir  = "/var/lib/kimono"
	statePath = stateDir + "/" + keyfile.StateFile
)

// checkFleet checks that the state directory which the configuration names will hold an identity.
func (m image) checkFleet(state string, from Sources) error {
	const usual = `state = "` + stateDir + `"`
	switch {
	case (from.Fleet == "") != (from.Member == ""):
		return errors.New("--fleet and --name go together: give the operator's directory, and this node's name in it")
	case state == "" && from.Fleet == "":
	case state == "":
		return fmt.Errorf("%s names no state, so the node would not use its identity: put %s in place of key-file", from.Config, usual)
	case path.Clean(state) != stateDir:
		return fmt.Errorf("%s: the service can write only one directory: set %s", from.Config, usual)
	case from.Fleet == "" && !m.has(statePath):
		return fmt.Errorf("%s needs an identity, which %s lacks: give --fleet and --name", from.Config, m.Name())
	case from.Fleet != "":
		if err := names.Check(from.Member); err != nil {
			return fmt.Errorf("the name %q %w", from.Member, err)
		}
	}
	return nil
}

// installAsMember is install, with a new identity if from names a fleet. It returns all the files.
func (m image) installAsMember(files []file, from Sources) ([]file, error) {
	if from.Fleet == "" {
		return files, m.install(files)
	}
	err := keyfile.Enrol(from.Fleet, from.Member, func(s *fleet.State) error {
		files = append([]file{{path: statePath, content: keyfile.Encode(s), mode: 0o600}}, files...)
		return m.install(files)
	})
	return files, err
}
