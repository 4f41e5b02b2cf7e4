package daemon

import (
	"context"
	crand "crypto/rand"
	"errors"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// keyPoll is how often the key file is read again.
const keyPoll = time.Second

// A keyring is what the key file held when it was last good, and what is wrong with it now.
type keyring struct {
	keys    []seal.Key
	problem atomic.Pointer[string]
}

func setKeyFile(c *Config, v string) error {
	if c.KeyFile = v; v == "" { // an unset shell variable must not open the mesh
		return errors.New("must be a file's path")
	}
	return nil
}

func (d *daemon) readKeys() (err error) {
	if d.KeyFile != "" {
		d.keyring.keys, err = keyfile.Read(d.KeyFile)
	}
	return err
}

// sealRouter wraps the node's router, if it has a key.
func (n *node) sealRouter(inner proto.Router) (_ proto.Router, err error) {
	if n.KeyFile == "" {
		return inner, nil
	}
	c := seal.Config{ID: n.id, Keys: n.keyring.keys, Slept: newSleepMeter().slept}
	crand.Read(c.Seed[:]) //nolint:errcheck // it never fails
	n.seal, err = seal.New(inner, c)
	return n.seal, err
}

// followKeys keeps the seal in step with the key file until ctx ends. A pipe is read only once.
func (n *node) followKeys(ctx context.Context) error {
	if n.seal == nil {
		return nil
	}
	poll := time.NewTicker(keyPoll)
	defer poll.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-poll.C:
		}
		if info, err := os.Stat(n.KeyFile); err == nil && !info.Mode().IsRegular() {
			continue
		}
		if err := n.reloadKeys(); err == nil {
			n.keyring.problem.Store(nil)
		} else if old := n.keyring.problem.Swap(new(err.Error())); old == nil || *old != err.Error() {
			n.log.Warn("keeping the keys in use, as the key file is not good", "error", err)
		}
	}
}

func (n *node) reloadKeys() error {
	keys, err := keyfile.Read(n.KeyFile)
	if err != nil || slices.Equal(keys, n.keyring.keys) {
		return err
	}
	if n.engine.WithRouter(func(proto.Time) { err = n.seal.SetKeys(keys) }) == nil && err == nil {
		n.keyring.keys = keys
		n.log.Info("the keys have changed", "sealing", keys[0].ID().String(), "keys", len(keys))
	}
	return err
}

func (n *node) keyStatus() control.Key {
	if n.seal == nil {
		return control.Key{State: control.KeyNone}
	}
	var s seal.Status
	_ = n.engine.WithRouter(func(now proto.Time) { s = n.seal.Status(now) }) // a stopped engine fails the request anyway
	key, friends := control.Key{State: control.KeyOK}, 0
	for _, k := range s.Keys {
		key.Keys, friends = append(key.Keys, control.KeyUse{ID: k.ID.String(), Nodes: k.Nodes}), friends+k.Nodes
	}
	if s.Stranger != 0 {
		if key.Stranger = (&control.Stranger{ID: s.Stranger, Key: s.StrangerKey.String()}); friends == 0 {
			key.State = control.KeyWrong
		}
	}
	if problem := n.keyring.problem.Load(); problem != nil {
		key.FileError = *problem
	}
	return key
}
