// Package aodv is Ad hoc On-Demand Distance Vector routing, RFC 3561. It needs no position and
// does no I/O. docs/reference/aodv.md describes its frames and options.
package aodv

import (
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/ondemand"
	"github.com/kimononet/kimono/proto/internal/option"
)

// New returns a node.
func New(cfg proto.Config) (proto.Router, error) {
	p := ondemand.Defaults(cfg.LinkAcks)
	if err := options(&p).Apply(cfg.Options); err != nil {
		return nil, err
	}
	n, err := ondemand.New(cfg, p)
	if err != nil {
		return nil, err
	}
	return n, nil
}

// Options lists the names that New knows in Config.Options.
func Options() []string { return options(new(ondemand.Params)).Names() }

func options(p *ondemand.Params) option.Set {
	set := p.Options()
	set["hellos"] = option.Choice(&p.Hellos, ondemand.HellosAuto, ondemand.HellosAlways)
	set["expanding-ring"] = option.Switch(&p.ExpandingRing)
	return set
}

// ParseRequest reports whether a frame is a route request, of AODV or of a protocol built on it.
// All copies of one request have the same originator and number.
func ParseRequest(frame []byte) (originator proto.ID, number uint32, ok bool) {
	var m ondemand.Message
	f, err := routed.Parse(frame)
	if err != nil || f.Type != ondemand.TypeMessage || m.Parse(f.Body) != nil || m.Kind != ondemand.Request {
		return 0, 0, false
	}
	return m.Originator, m.RequestID, true
}
