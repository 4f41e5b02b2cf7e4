// Package config reads a node's settings from the command line and from a file, and checks them.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/netip"
	"os"
	"time"

	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/ratelog"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/nic"
)

// Config is a node's settings, checked. It names devices, and holds none.
type Config struct {
	InterfaceName string // may stand for several; see AnyRadio
	Name          string // empty for the host's; see NodeName
	Position      position.Source
	Addresses     []netip.Prefix // an automatic address is here as its subnet; see AddressesOf
	Gateway       []netip.Prefix
	Routes        []netip.Prefix
	Range         float64 // metres
	Beacon        time.Duration
	Hold          time.Duration
	Protocol      string
	Options       protocols.Options
	Without       []string

	CommunicationPorts Ports
	MAVLink            []forward.Endpoint

	LinkKind     string
	BackboneName string // of a wired interface, or empty for none
	Wire         string
	EtherType    uint16
	UDPPort      uint16
	KernelPath   string
	IBSS         nic.IBSS // has no SSID if the node joins no network by itself
	Acks         string
	CloseRadio   string
	KeyFile      string // empty in an open mesh, and in a fleet
	StateDir     string // empty unless the node is a member of a fleet

	TUNName     string
	KeepTUN     bool
	SocketPath  string
	SocketGroup *int   // nil if the socket is for its owner alone
	HTTPAddress string // HOST:PORT, or empty for none
	LogFormat   string
	LogLevel    slog.Level

	Version string // of the program; it is no setting
}

// The values of the settings that are choices.
const (
	LinkEther = "ether"
	LinkUDP   = "udp"
	LinkHLMP  = "hlmp"

	WireSpec = "spec"
	WireJava = "java"

	KernelPathAuto = "auto"
	KernelPathOff  = "off"

	AcksAuto = "auto"
	AcksCard = "card"
	AcksOwn  = "own"

	CloseAuto = "auto"
	CloseOn   = "on"
	CloseOff  = "off"

	NoTUN = "none"
)

// Abilities says what the node's protocol can do.
func (c *Config) Abilities() protocols.Abilities { return protocols.AbilitiesOf(c.Protocol) }

// NodeName is the node's name on this host.
func (c *Config) NodeName() string {
	host, _ := os.Hostname() // without one, the node has no name
	return cmp.Or(c.Name, names.OfHost(host))
}

// HasKey reports whether the node seals its frames.
func (c *Config) HasKey() bool { return c.KeyFile != "" || c.StateDir != "" }

// MustClose reports whether the node refuses to run on a radio that is open to IP.
func (c *Config) MustClose() bool { return c.CloseRadio == CloseOn }

// Logger returns the node's log, which writes to w.
func (c *Config) Logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(ratelog.New(slog.NewJSONHandler(w, options)))
	}
	return slog.New(ratelog.New(slog.NewTextHandler(w, options)))
}

// check finds settings that are missing, or that contradict each other.
func (c *Config) check() error {
	switch {
	case c.InterfaceName == "":
		return errors.New("no interface is named: give the radio's, as in \"kimono up wlan0\"")
	case c.Position == nil:
		return errors.New("no position source is named: give --position, such as static:47.3977,8.5456, gpsd or none")
	case c.TUNName == NoTUN && len(c.Addresses)+len(c.Gateway)+len(c.Routes) > 0:
		return errors.New("--address, --gateway and --route need a TUN device: leave out --tun none")
	case c.BackboneName == c.InterfaceName:
		return fmt.Errorf("%s cannot be both the radio and the backbone: give --backbone a wired interface", c.BackboneName)
	case c.KeyFile != "" && c.StateDir != "":
		return errors.New("--state takes the place of --key-file: give only one of them")
	case c.MustClose() && c.LinkKind != LinkEther:
		return fmt.Errorf("--close-radio on needs --link ether, since the %s link sends IP on the radio", c.LinkKind)
	}
	return cmp.Or(c.checkHLMP(), c.checkWire(), c.checkRadio())
}

func (c *Config) checkHLMP() error {
	switch {
	case c.LinkKind != LinkHLMP:
		return nil
	case !c.Abilities().HLMPLink:
		return errors.New("--link hlmp carries only that protocol: add --protocol hlmp")
	case c.HasKey():
		return errors.New("--link hlmp has no room for a key's seal: use --link ether or udp, or leave out --key-file and --state")
	}
	return nil
}

func (c *Config) checkWire() error {
	switch {
	case c.Wire != WireJava:
	case c.LinkKind != LinkUDP:
		return errors.New("--wire java needs --link udp, which is all that the prototype has")
	case !c.Abilities().JavaWire:
		return errors.New("--wire java has no frames for the protocol " + c.Protocol + ": use kimono, kimono-spec or gpsr")
	case c.HasKey():
		return errors.New("--wire java cannot be used with --key-file or --state, since the prototype has no key")
	case c.UDPPort > math.MaxUint16-2:
		return errors.New("--wire java takes --udp-port and the two ports after it: choose a lower one")
	}
	return nil
}

func (c *Config) checkRadio() error {
	switch {
	case c.IBSS != nic.IBSS{} && (c.IBSS.SSID == "" || c.IBSS.Freq == 0):
		return errors.New("an ad hoc network needs both --ssid and --freq, such as --ssid swarm --freq 2412")
	case c.Acks == AcksCard && c.LinkKind != LinkEther:
		return errors.New("--acks card needs --link ether, since a card acknowledges no broadcast")
	}
	return nil
}
