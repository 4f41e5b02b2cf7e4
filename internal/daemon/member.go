package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// A member stores the state of a node that belongs to a fleet, away from the engine's goroutine, which must not wait for a disk.
type member struct {
	dir     string
	router  *fleet.Node // the current node's
	latest  atomic.Pointer[fleet.State]
	changed chan struct{}
	stored  *fleet.State
	problem atomic.Pointer[string] // why a change cannot be stored
}

func loadMember(dir string) (m *member, err error) {
	m = &member{dir: dir, changed: make(chan struct{}, 1)}
	m.stored, err = keyfile.ReadState(dir)
	m.latest.Store(m.stored)
	return m, err
}

// wrap makes the router for a new node.
func (m *member) wrap(inner proto.Router, c seal.Config) (err error) {
	m.router, err = fleet.New(inner, fleet.Config{
		Seal: c, State: *m.latest.Load(), Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		Store: func(s fleet.State) {
			m.latest.Store(&s)
			select {
			case m.changed <- struct{}{}:
			default:
			}
		},
	})
	return err
}

// follow stores each change until ctx ends. If the disk fails, the node goes on with the new key, and tries again.
func (m *member) follow(ctx context.Context, engine *l2.Engine, log *slog.Logger) {
	for {
		var retry <-chan time.Time
		if err := m.store(log); err == nil {
			m.problem.Store(nil)
		} else {
			retry = time.After(keyPoll)
			if old := m.problem.Swap(new(err.Error())); old == nil || *old != err.Error() {
				log.Warn("a change of key cannot be stored, so a restart would bring an older key back", "error", err, "fix", "make "+m.dir+" writable")
			}
		}
		if engine.WithRouter(func(proto.Time) { m.router.Stored(m.stored.Change.Number) }) != nil || ctx.Err() != nil {
			return
		}
		select {
		case <-ctx.Done(): // a change may have come just before
		case <-m.changed:
		case <-retry:
		}
	}
}

// store writes the latest state. If that is on the disk already, it checks that the next one can be.
func (m *member) store(log *slog.Logger) error {
	s := m.latest.Load()
	if s == m.stored {
		if err := unix.Faccessat(unix.AT_FDCWD, m.dir, unix.W_OK, unix.AT_EACCESS); err != nil {
			return fmt.Errorf("%s: %w", m.dir, err)
		}
		return nil
	}
	if err := keyfile.WriteState(m.dir, s); err != nil {
		return err
	}
	if m.stored = s; s.KeyNumber == s.Change.Number {
		log.Info("the fleet's key has changed", "number", s.KeyNumber, "key", seal.Key(s.Key).ID().String())
	} else {
		log.Warn("the fleet's key has changed, and this node has been left out", "fix", `give it a new identity with "kimono fleet add"`)
	}
	return nil
}

func (m *member) status() *control.Fleet {
	s := m.latest.Load()
	f := &control.Fleet{ID: s.Fleet().String(), Member: s.Name, KeyNumber: s.KeyNumber, Change: s.Change.Number}
	if problem := m.problem.Load(); problem != nil {
		f.StoreError = *problem
	}
	return f
}
