package daemon

import (
	"cmp"
	"context"
	crand "crypto/rand"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// keyPoll is how often the key file is read again.
const keyPoll = time.Second

// A keyring holds the keys of the latest valid key file, and what is wrong with the file now. In a fleet it has only a member.
type keyring struct {
	keys    []seal.Key
	problem atomic.Pointer[string]
	member  *member
}

// load reads the keys. A member's name becomes the node's, unless c has one.
func (k *keyring) load(c *config.Config) (err error) {
	switch {
	case c.KeyFile != "":
		k.keys, err = keyfile.Read(c.KeyFile)
	case c.StateDir != "":
		if k.member, err = loadMember(c.StateDir); err == nil {
			c.Name = cmp.Or(c.Name, names.Clean(k.member.stored.Name))
		}
	}
	return err
}

// sealRouter wraps the node's router, if it has a key.
func (n *node) sealRouter(inner proto.Router) (_ proto.Router, err error) {
	if !n.config.HasKey() {
		return inner, nil
	}
	c := seal.Config{ID: n.id, Keys: n.keyring.keys, Slept: newSleepMeter().slept, Opened: n.strangers.Opened}
	crand.Read(c.Seed[:]) //nolint:errcheck // it never fails
	if m := n.keyring.member; m != nil {
		if err := m.wrap(inner, c); err != nil {
			return nil, err
		}
		n.seal = m.router.Router
		return m.router, nil
	}
	n.seal, err = seal.New(inner, c)
	return n.seal, err
}

// followKeys keeps the seal in step with the key file, or the state directory with the seal, until ctx ends.
// A pipe is read only once.
func (n *node) followKeys(ctx context.Context) {
	if m := n.keyring.member; m != nil {
		m.follow(ctx, n.engine, n.log)
	}
	if n.config.KeyFile == "" {
		return
	}
	for range poll.Every(ctx, keyPoll) {
		if info, err := os.Stat(n.config.KeyFile); err == nil && !info.Mode().IsRegular() {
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
	keys, err := keyfile.Read(n.config.KeyFile)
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
	key, peers := control.Key{State: control.KeyOK}, 0
	for _, k := range s.Keys {
		key.Keys, peers = append(key.Keys, control.KeyUse{ID: k.ID.String(), Nodes: k.Nodes}), peers+k.Nodes
	}
	if s.Stranger != 0 {
		if key.Stranger = (&control.Stranger{ID: s.Stranger, Key: s.StrangerKey.String()}); peers == 0 {
			key.State = control.KeyWrong
		}
	}
	if problem := n.keyring.problem.Load(); problem != nil {
		key.FileError = *problem
	}
	if m := n.keyring.member; m != nil {
		key.Fleet = m.status()
	}
	return key
}
