// Package protocols maps the names that users type to routers, for the daemon and the simulator alike.
package protocols

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/aodv"
	"github.com/kimononet/kimono/proto/gpsr"
	"github.com/kimononet/kimono/proto/hlmp"
	"github.com/kimononet/kimono/proto/krp"
	"github.com/kimononet/kimono/proto/kspr"
)

// Default is the protocol that runs when none is named.
const Default = "kimono"

var all = []struct {
	name    string
	new     func(proto.Config) (proto.Router, error)
	options []string // the names that it knows in Config.Options
}{
	{Default, geographic(gpsr.Kimono), gpsr.Options()},
	{"kimono-spec", geographic(gpsr.Spec), gpsr.Options()},
	{"gpsr", geographic(gpsr.OneHop), gpsr.Options()},
	{"aodv", aodv.New, aodv.Options()},
	{"kspr", kspr.New, kspr.Options()},
	{"krp", krp.New, krp.Options()},
	{"hlmp", hlmp.New, hlmp.Options()},
}

func geographic(p gpsr.Protocol) func(proto.Config) (proto.Router, error) {
	return func(cfg proto.Config) (proto.Router, error) { return gpsr.New(p, cfg) }
}

// Names lists the protocols.
func Names() []string {
	names := make([]string, len(all))
	for i, p := range all {
		names[i] = p.name
	}
	return names
}

// Geographic reports whether the protocol of that name routes by position.
func Geographic(name string) bool {
	return slices.Contains([]string{Default, "kimono-spec", "gpsr"}, name)
}

// Acknowledges reports whether the protocol of that name acknowledges each hop where the link does not.
func Acknowledges(name string) bool { return name == Default }

// UsesBackbone reports whether the protocol of that name has a use for proto.Config.Backbone.
func UsesBackbone(name string) bool { return name == "krp" }

// New returns a router for the protocol of that name, which is given the options that it knows.
func New(name string, cfg proto.Config) (proto.Router, error) {
	for _, p := range all {
		if p.name == name {
			cfg.Options = only(cfg.Options, p.options)
			return p.new(cfg)
		}
	}
	return nil, fmt.Errorf("%q is not a protocol: choose from %s", name, strings.Join(Names(), ", "))
}
