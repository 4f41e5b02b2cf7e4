package sim

import (
	"encoding/binary"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// newRouter makes a node's router, and seals it if the scenario has a key. That key is all zeros,
// since a simulation has no secrets.
func (w *World) newRouter(index int, c proto.Config) (proto.Router, error) {
	router, err := w.protocol(c)
	if err != nil || !w.scenario.Router.Key {
		return router, err
	}
	sealed := seal.Config{ID: c.ID, Keys: make([]seal.Key, 1)}
	binary.BigEndian.PutUint64(sealed.Seed[:], w.flight.Rand(scenario.Seals, index).Uint64()|1)
	return seal.New(router, sealed)
}
