// Package protocols is the registry of routing protocols, for the daemon and the simulator alike. It maps
// the names that users type to routers, and says what each protocol can do.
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

// Abilities say what a protocol can do. Other packages ask these, and never compare a protocol's name.
type Abilities struct {
	Geographic bool // it routes by position, so a node needs a position source
	HopAcks    bool // it sends hop acknowledgements where the link has none
	KernelPath bool // it gives leases, with which the kernel can relay its frames
	JavaWire   bool // the Java prototype's dialect can carry its frames
	Backbone   bool // it uses proto.Config.Backbone
	Multicast  bool // it is a proto.Multicaster, with trees and a share of the airtime
	HLMPLink   bool // it can run over HLMP's own UDP and TCP transport
	Events     bool // it reports who joins and leaves, and confirms safe messages

	poolOption string // names the subnet from which it draws an IPv4 address, if it draws one
}

// DrawsAddress reports whether a router with those options chooses an IPv4 address when it is given none.
func (a Abilities) DrawsAddress(o Options) bool {
	return a.poolOption != "" && !strings.EqualFold(o[a.poolOption], "none")
}

type protocol struct {
	name      string
	new       func(proto.Config) (proto.Router, error)
	options   []string // the names that it knows in Config.Options
	abilities Abilities
}

var all = []protocol{
	{Default, geographic(gpsr.Kimono), gpsr.Kimono.Options(), Abilities{Geographic: true, JavaWire: true, HopAcks: true, KernelPath: true, Multicast: true}},
	{"kimono-spec", geographic(gpsr.Spec), gpsr.Options(), Abilities{Geographic: true, JavaWire: true}},
	{"gpsr", geographic(gpsr.OneHop), gpsr.Options(), Abilities{Geographic: true, JavaWire: true}},
	{"aodv", aodv.New, aodv.Options(), Abilities{}},
	{"kspr", kspr.New, kspr.Options(), Abilities{}},
	{"krp", krp.New, krp.Options(), Abilities{Backbone: true}},
	{"hlmp", hlmp.New, hlmp.Options(), Abilities{HLMPLink: true, Events: true, poolOption: "pool"}},
}

func geographic(p gpsr.Protocol) func(proto.Config) (proto.Router, error) {
	return func(cfg proto.Config) (proto.Router, error) { return gpsr.New(p, cfg) }
}

// find returns the zero protocol for an unknown name.
func find(name string) protocol {
	if i := slices.Index(Names(), name); i >= 0 {
		return all[i]
	}
	return protocol{}
}

// Names lists the protocols.
func Names() (names []string) {
	for _, p := range all {
		names = append(names, p.name)
	}
	return names
}

// AbilitiesOf returns what the named protocol can do. An unknown protocol can do nothing.
func AbilitiesOf(name string) Abilities { return find(name).abilities }

// New returns a router for the named protocol, and gives it only the options that it knows.
func New(name string, cfg proto.Config) (proto.Router, error) {
	p := find(name)
	if p.new == nil {
		return nil, fmt.Errorf("%q is not a protocol: choose from %s", name, strings.Join(Names(), ", "))
	}
	cfg.Options = only(cfg.Options, p.options)
	return p.new(cfg)
}
