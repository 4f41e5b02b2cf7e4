package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mdlayher/ethernet"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

// Config is a node's settings, checked.
type Config struct {
	Interface string
	Position  position.Source
	Addresses []netip.Prefix
	Gateway   []netip.Prefix
	Routes    []netip.Prefix
	Range     float64 // metres
	Beacon    time.Duration
	Hold      time.Duration
	Protocol  string
	Options   protocols.Options
	Link      string
	Backbone  string // a wired interface, or empty for none
	Wire      string
	EtherType uint16
	UDPPort   uint16
	TUN       string
	Socket    string
	IBSS      nic.IBSS // zero if the node joins no network by itself
	Acks      string
	HTTP      string // HOST:PORT, or empty for none

	KernelPath  string
	SocketGroup *int   // nil if the socket is for its owner alone
	KeyFile     string // empty in an open mesh
	CloseRadio  string

	LogFormat string
	LogLevel  slog.Level
}

const (
	noTUN = "none"

	maxSocketPath = 107 // what struct sockaddr_un holds
)

// A setting is a flag of "kimono up", and the key of the same name in its file.
type setting struct {
	name, usage string // the usage has the value's name in backquotes
	preset      string
	list        bool
	set         func(c *Config, value string) error
}

func settings() []setting {
	return append([]setting{
		{name: "interface", set: setInterface},
		{name: "position", usage: "the `SOURCE` of the node's position: " + position.Forms,
			set: func(c *Config, v string) (err error) { c.Position, err = position.Parse(v); return err }},
		{name: "address", list: true, usage: "an IP address for the node, as `CIDR` such as 10.77.0.3/24, or as auto:10.77.0.0/16 to make one from its ID",
			set: setAddress},
		{name: "gateway", list: true, usage: "a subnet `CIDR` that the mesh may reach through this node",
			set: func(c *Config, v string) error { return addPrefix(&c.Gateway, v, checkSubnet) }},
		{name: "route", list: true, usage: "a subnet `CIDR` that this node reaches through the mesh",
			set: func(c *Config, v string) error { return addPrefix(&c.Routes, v, checkSubnet) }},
		{name: "range", preset: "150", usage: "the radio's range in `METRES`", set: setRange},
		{name: "beacon", usage: "the `DURATION` between beacons (default: the time taken to travel the range, clamped)",
			set: func(c *Config, v string) error { return setDuration(&c.Beacon, v, 10*time.Millisecond, 4*time.Minute) }},
		{name: "hold", preset: proto.DefaultHold.String(), usage: "the `DURATION` for which a regular packet may wait for a path",
			set: func(c *Config, v string) error { return setDuration(&c.Hold, v, time.Millisecond, 10*time.Minute) }},
		{name: "protocol", preset: protocols.Default, usage: "the routing protocol's `NAME`: " + strings.Join(protocols.Names(), ", "),
			set: func(c *Config, v string) error { return setChoice(&c.Protocol, v, protocols.Names()) }},
		{name: "option", list: true, usage: "a setting of the protocol's own, as `KEY=VALUE` such as local-repair=off",
			set: func(c *Config, v string) error { return c.Options.Set(v) }},
		{name: "link", preset: "ether", usage: "the `KIND` of link: ether, udp where raw sockets do not work, or hlmp for that protocol's own UDP and TCP",
			set: func(c *Config, v string) error { return setChoice(&c.Link, v, []string{"ether", "udp", hlmpLink}) }},
		{name: "backbone", usage: "a wired `INTERFACE` to the other gateways, which makes a krp node one of them",
			set: func(c *Config, v string) error { c.Backbone = v; return nic.CheckName(v) }},
		{name: "wire", preset: specWire, usage: "the udp link's `DIALECT`: spec, or java to meet the Java prototype",
			set: func(c *Config, v string) error { return setChoice(&c.Wire, v, []string{specWire, javaWire}) }},
		{name: "ethertype", preset: fmt.Sprintf("%#04x", link.DefaultEtherType), usage: "the ether link's EtherType `NUMBER`", set: setEtherType},
		{name: "kernel-path", preset: autoKernelPath, usage: "`WHETHER` the kernel relays frames for the node where it can: auto or off", set: setKernelPath},
		{name: "udp-port", preset: strconv.Itoa(link.DefaultPort), usage: "the udp link's `PORT`", set: setUDPPort},
		{name: "tun", preset: "kimono0", usage: "the `NAME` of the TUN device to make, or " + noTUN + " to carry no IP for this host",
			set: func(c *Config, v string) error { c.TUN = v; return nic.CheckName(v) }},
		{name: "socket", preset: control.DefaultSocket, usage: "the `PATH` of the control socket", set: setSocket},
		{name: "http", usage: "serve the live map, /metrics and /healthz at `HOST:PORT`; a bare port is on loopback",
			set: func(c *Config, v string) (err error) { c.HTTP, err = web.ParseAddress(v); return err }},
		{name: "socket-group", usage: "a `GROUP` whose members may use the control socket, besides its owner and root", set: setSocketGroup},
		{name: "key-file", usage: "the `PATH` of the mesh's key, from \"kimono keygen\"; without one the mesh is open to all", set: setKeyFile},
		{name: "close-radio", preset: closeAuto, set: setCloseRadio,
			usage: "`WHETHER` only the mesh's frames may pass the radio: on, off, or auto, which closes it for a node with a key unless it has an IP address"},
	}, append(logSettings(), radioSettings()...)...)
}

func setRange(c *Config, v string) (err error) {
	if c.Range, err = strconv.ParseFloat(v, 64); err == nil && c.Range >= proto.MinRange && c.Range <= proto.MaxRange {
		return nil
	}
	return fmt.Errorf("must be from %v to %v metres", proto.MinRange, proto.MaxRange)
}

func setDuration(d *time.Duration, v string, least, most time.Duration) (err error) {
	if *d, err = time.ParseDuration(v); err != nil || *d < least || *d > most {
		return fmt.Errorf("must be from %v to %vs, with its unit, such as \"2s\"", least, most.Seconds())
	}
	return nil
}

func setChoice(s *string, v string, choices []string) error {
	if *s = strings.ToLower(v); !slices.Contains(choices, *s) {
		return fmt.Errorf("must be one of %s", strings.Join(choices, ", "))
	}
	return nil
}

func setEtherType(c *Config, v string) error {
	taken := []ethernet.EtherType{ethernet.EtherTypeIPv4, ethernet.EtherTypeIPv6, ethernet.EtherTypeARP, ethernet.EtherTypeVLAN, ethernet.EtherTypeServiceVLAN}
	n, err := strconv.ParseUint(v, 0, 16)
	if err != nil || n < 0x0600 || slices.Contains(taken, ethernet.EtherType(n)) {
		return errors.New("must be from 0x0600 to 0xffff, and not that of IP, ARP or VLANs")
	}
	c.EtherType = uint16(n)
	return nil
}

func setUDPPort(c *Config, v string) error {
	n, err := strconv.ParseUint(v, 10, 16)
	if err != nil || n == 0 {
		return errors.New("must be from 1 to 65535")
	}
	c.UDPPort = uint16(n)
	return nil
}

func setSocket(c *Config, v string) error {
	if c.Socket = v; v == "" || len(v) > maxSocketPath || v[0] == '@' {
		return fmt.Errorf("must be a file's path of 1 to %d bytes", maxSocketPath)
	}
	return nil
}

func addPrefix(list *[]netip.Prefix, v string, check func(netip.Prefix) error) error {
	p, err := netip.ParsePrefix(v)
	switch {
	case err != nil || p.Addr().Is4In6():
		return errors.New("must be an IP address and the length of its prefix, such as 10.77.0.3/24")
	case slices.Contains(*list, p):
		return nil
	case len(*list) == proto.MaxAddresses:
		return fmt.Errorf("is one too many: the limit is %d", proto.MaxAddresses)
	}
	*list = append(*list, p)
	return check(p)
}

func checkAddress(p netip.Prefix) error {
	all, _ := nic.Broadcast(p)
	switch a := p.Addr(); {
	case proto.Subnet().Contains(a):
		return fmt.Errorf("must be outside %v, where addresses are made from IDs", proto.Subnet())
	case !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() || a == all:
		return errors.New("must be a host's address, such as 10.77.0.3/24")
	}
	return nil
}

func checkSubnet(p netip.Prefix) error {
	if p != p.Masked() {
		return fmt.Errorf("must be a subnet, such as %v", p.Masked())
	}
	return nil
}
