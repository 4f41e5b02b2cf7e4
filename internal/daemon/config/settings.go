package config

import (
	"errors"
	"fmt"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mdlayher/ethernet"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
)

const maxSocketPath = 107 // what struct sockaddr_un holds

// A setting is a flag of "kimono up", and the key of the same name in its file.
type setting struct {
	name, usage string // the usage has the value's name in backquotes
	preset      string
	list        bool
	boolean     bool // the bare flag means true
	set         func(c *Config, value string) error
}

func settings() []setting {
	return append([]setting{
		{name: "interface", set: setInterface},
		{name: "name", usage: "the `NAME` by which other nodes show this one, and commands find it (default: the host name)",
			set: func(c *Config, v string) error { c.Name = v; return names.Check(v) }},
		{name: "position", usage: "the `SOURCE` of the node's position: " + position.Forms,
			set: func(c *Config, v string) (err error) { c.Position, err = position.Parse(v); return err }},
		{name: "mavlink-out", list: true, usage: "an `ENDPOINT` that gets the autopilot's MAVLink, and may answer it: udp:HOST:PORT or tcp-listen:HOST:PORT",
			set: addEndpoint(forward.ParseOut)},
		{name: "mavlink-in", list: true, usage: "an address `udp:HOST:PORT` at which MAVLink for the autopilot arrives, such as RTK corrections that are broadcast to the fleet",
			set: addEndpoint(forward.ParseIn)},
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
		{name: "communication-port", list: true, preset: "udp:14550", usage: "IP traffic to or from `PROTOCOL:PORT` is in the communication class, such as tcp:22 or udp:5600-5609; or none",
			set: func(c *Config, v string) error { return c.CommunicationPorts.add(v) }},
		{name: "protocol", preset: protocols.Default, usage: "the routing protocol's `NAME`: " + strings.Join(protocols.Names(), ", "),
			set: func(c *Config, v string) error { return setChoice(&c.Protocol, v, protocols.Names()...) }},
		{name: "option", list: true, usage: "a setting of the protocol's own, as `KEY=VALUE` such as local-repair=off",
			set: func(c *Config, v string) error { return c.Options.Set(v) }},
		{name: "without", list: true, usage: "a `MECHANISM` of the kimono protocol to switch off, to measure its worth",
			set: func(c *Config, v string) error { c.Without = append(c.Without, strings.Split(v, ",")...); return nil }},
		{name: "link", preset: LinkEther, usage: "the `KIND` of link: ether, udp where raw sockets do not work, or hlmp for that protocol's own UDP and TCP",
			set: func(c *Config, v string) error { return setChoice(&c.LinkKind, v, LinkEther, LinkUDP, LinkHLMP) }},
		{name: "backbone", usage: "a wired `INTERFACE` to the other gateways, which makes a krp node one of them",
			set: func(c *Config, v string) error { c.BackboneName = v; return nic.CheckName(v) }},
		{name: "wire", preset: WireSpec, usage: "the udp link's `DIALECT`: spec, or java to meet the Java prototype",
			set: func(c *Config, v string) error { return setChoice(&c.Wire, v, WireSpec, WireJava) }},
		{name: "ethertype", preset: fmt.Sprintf("%#04x", link.DefaultEtherType), usage: "the ether link's EtherType `NUMBER`",
			set: func(c *Config, v string) (err error) { c.EtherType, err = ParseEtherType(v); return err }},
		{name: "kernel-path", preset: KernelPathAuto, usage: "`WHETHER` the kernel relays frames for the node where it can: auto or off",
			set: func(c *Config, v string) error { return setChoice(&c.KernelPath, v, KernelPathAuto, KernelPathOff) }},
		{name: "udp-port", preset: strconv.Itoa(link.DefaultPort), usage: "the udp link's `PORT`", set: setUDPPort},
		{name: "tun", preset: "kimono0", usage: "the `NAME` of the TUN device to make, or " + NoTUN + " to carry no IP for this host",
			set: func(c *Config, v string) error { c.TUNName = v; return nic.CheckName(v) }},
		{name: "keep-tun", boolean: true, usage: "leave the TUN device when the node ends, so that programs keep their sockets across a restart",
			set: func(c *Config, v string) error { return setBool(&c.KeepTUN, v) }},
		{name: "socket", preset: control.DefaultSocket, usage: "the `PATH` of the control socket", set: setSocket},
		{name: "http", usage: "serve the live map, /metrics and /healthz at `HOST:PORT`; a bare port is on loopback",
			set: func(c *Config, v string) (err error) { c.HTTPAddress, err = web.ParseAddress(v); return err }},
		{name: "socket-group", usage: "a `GROUP` whose members may use the control socket, besides its owner and root", set: setSocketGroup},
		{name: "key-file", usage: "the `PATH` of the mesh's key, from \"kimono keygen\"; without one the mesh is open to all",
			set: func(c *Config, v string) error { return setKeyPath(&c.KeyFile, v) }},
		{name: "state", usage: "the node's own `DIRECTORY`, from \"kimono fleet add\", in place of --key-file",
			set: func(c *Config, v string) error { return setKeyPath(&c.StateDir, v) }},
		{name: "close-radio", preset: CloseAuto,
			usage: "`WHETHER` only the mesh's frames may pass the radio: on, off, or auto, which closes it for a node with a key unless it has an IP address",
			set:   func(c *Config, v string) error { return setChoice(&c.CloseRadio, v, CloseAuto, CloseOn, CloseOff) }},
		{name: "acks", preset: AcksAuto, usage: "`WHOSE` acknowledgements tell that a hop failed: the Wi-Fi card's (card), the node's (own), or auto",
			set: func(c *Config, v string) error { return setChoice(&c.Acks, v, AcksAuto, AcksCard, AcksOwn) }},
		{name: "log-format", preset: "text", usage: "the `FORMAT` of the log on standard error: text or json",
			set: func(c *Config, v string) error { return setChoice(&c.LogFormat, v, "text", "json") }},
		{name: "log-level", preset: "info", usage: "the least `LEVEL` to log: debug, info, warn or error", set: setLogLevel},
	}, ibssSettings()...)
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

func setBool(b *bool, v string) (err error) {
	if *b, err = strconv.ParseBool(v); err != nil {
		return errors.New("must be true or false")
	}
	return nil
}

func setChoice(s *string, v string, choices ...string) error {
	if *s = strings.ToLower(v); !slices.Contains(choices, *s) {
		return fmt.Errorf("must be one of %s", strings.Join(choices, ", "))
	}
	return nil
}

// ParseEtherType reads an EtherType that a mesh may use.
func ParseEtherType(v string) (uint16, error) {
	taken := []ethernet.EtherType{ethernet.EtherTypeIPv4, ethernet.EtherTypeIPv6, ethernet.EtherTypeARP, ethernet.EtherTypeVLAN, ethernet.EtherTypeServiceVLAN}
	n, err := strconv.ParseUint(v, 0, 16)
	if err != nil || n < 0x0600 || slices.Contains(taken, ethernet.EtherType(n)) {
		return 0, errors.New("must be from 0x0600 to 0xffff, and not that of IP, ARP or VLANs")
	}
	return uint16(n), nil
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
	if c.SocketPath = v; v == "" || len(v) > maxSocketPath || v[0] == '@' {
		return fmt.Errorf("must be a file's path of 1 to %d bytes", maxSocketPath)
	}
	return nil
}

func setSocketGroup(c *Config, v string) error {
	if group, err := user.LookupGroup(v); err == nil {
		v = group.Gid
	}
	gid, err := strconv.ParseUint(v, 10, 31)
	if err != nil {
		return errors.New("must be the name or the number of a group; \"groupadd\" makes one")
	}
	c.SocketGroup = new(int(gid))
	return nil
}

func setKeyPath(path *string, v string) error {
	if *path = v; v == "" { // an unset shell variable must not open the mesh
		return errors.New("must be a path")
	}
	return nil
}

func setLogLevel(c *Config, v string) error {
	if c.LogLevel.UnmarshalText([]byte(v)) != nil {
		return errors.New("must be one of debug, info, warn, error")
	}
	return nil
}
