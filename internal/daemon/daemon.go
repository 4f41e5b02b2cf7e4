// Package daemon wires one node together: its router, engine, link, TUN device and position source.
// The packages below it read the settings (config), look after the interface (radio), answer the
// control socket (server) and serve HTTP (monitor).
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/monitor"
	"github.com/kimononet/kimono/internal/daemon/poll"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/internal/daemon/server"
	"github.com/kimononet/kimono/internal/ui/livemap"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// A daemon is the state that outlasts a change of card. A node does not, since its ID is the card's MAC address.
type daemon struct {
	config  *config.Config
	log     *slog.Logger
	start   time.Time
	keyring keyring
	radio   *radio.Radio
	node    atomic.Pointer[node]

	forwarder *forward.Forwarder // nil if the node forwards no MAVLink
}

// Run runs a node until ctx ends, and leaves nothing behind but a closed radio that is still on the air,
// and with --keep-tun its TUN device.
func Run(ctx context.Context, c config.Config, log *slog.Logger) (err error) {
	d := &daemon{config: &c, log: log, start: time.Now()}
	if err := d.keyring.load(&c); err != nil {
		return err
	}
	iface, choice, err := radio.Choose(c.InterfaceName)
	if err != nil {
		return err
	}
	c.InterfaceName = iface.Name
	if err := server.CheckPath(c.SocketPath); err != nil { // before the radio is changed
		return err
	}
	if d.radio, err = radio.Take(ctx, &c, log, d.newAloneCheck()); err != nil {
		return err
	}
	defer d.radio.Release()
	d.forwarder = d.newForwarder()
	n, err := d.newNode(iface)
	if err != nil {
		return err
	}
	page, socket, err := d.listen()
	if err != nil {
		n.discard()
		return err
	}
	if page != nil {
		defer page.Close()
	}
	warn(&c, log)

	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tasks.Go(func() { server.Serve(ctx, socket, func() *server.Node { return d.node.Load().forServer() }) })
	tasks.Go(func() { d.reportToSystemd(ctx) })
	tasks.Go(func() { d.radio.Run(ctx) })
	if page != nil {
		tasks.Go(func() { monitor.Serve(ctx, page, log) })
	}
	tasks.Go(func() { d.forwardMAVLink(ctx) })
	tasks.Go(func() { c.Position.Run(ctx, func(fix geo.Fix) { d.node.Load().engine.Move(fix) }, log) })
	for {
		var changed macChanged
		if err := n.run(ctx, choice); !errors.As(err, &changed) {
			return err
		}
		log.Warn("the interface has another MAC address, so the node takes another ID", "interface", c.InterfaceName)
		if n, err = d.newNode(changed.Interface); err != nil {
			return err
		}
	}
}

// listen needs the node's TUN device, whose address --http may name. The control socket comes last, so
// that a client that can connect finds the node ready. Without --http, page is nil.
func (d *daemon) listen() (page *web.Server, socket net.Listener, err error) {
	if d.config.HTTPAddress != "" {
		status := func() (*control.Status, error) { return d.node.Load().status() }
		swarm := func() (livemap.Swarm, error) { return d.node.Load().swarm() }
		if page, err = monitor.Listen(d.config.HTTPAddress, status, swarm); err != nil {
			return nil, nil, err
		}
	}
	if socket, err = server.Listen(d.config.SocketPath, d.config.SocketGroup); err != nil && page != nil {
		page.Close()
	}
	return page, socket, err
}

// newAloneCheck returns a function that reports whether the node has no neighbour, and has received nothing since
// the last call. It needs both signs, since some protocols keep no neighbours while idle, and others beacon rarely.
func (d *daemon) newAloneCheck() func() bool {
	var received uint64
	return func() bool {
		s, err := d.node.Load().engine.Snapshot()
		silent := s.Counters.FramesReceived == received
		received = s.Counters.FramesReceived
		return err == nil && silent && !slices.ContainsFunc(s.Router.Neighbors, func(n proto.Neighbor) bool { return n.Heard && n.InRange })
	}
}

// warn logs what would make the node less useful than its settings promise.
func warn(c *config.Config, log *slog.Logger) {
	if !c.HasKey() {
		log.Warn("the node has no key: anyone in radio range can read its position, and join the mesh",
			"fix", "kimono keygen > mesh.key, and give every node --key-file mesh.key")
	} else if c.BackboneName != "" {
		log.Warn("the backbone stays open to IP: hosts on that wire can reach this host's ports without the key", "interface", c.BackboneName)
	}
	for _, p := range c.Gateway {
		if on, sysctl := nic.Forwards(p.Addr().Is4()); !on {
			log.Warn("this gateway's kernel does not forward", "gateway", p, "fix", "sysctl -w "+sysctl+"=1")
		}
	}
	hasIPv4 := c.Abilities().DrawsAddress(c.Options) || slices.ContainsFunc(c.Addresses, isIPv4)
	for _, p := range c.Routes {
		if isIPv4(p) && !hasIPv4 {
			log.Warn("no answer can come over this route, as the node has no IPv4 address", "route", p, "fix", "add --address")
		}
	}
}

func isIPv4(p netip.Prefix) bool { return p.Addr().Is4() }

// reportToSystemd says that the node is ready, and then feeds the watchdog until ctx ends.
// Without systemd it does nothing.
func (d *daemon) reportToSystemd(ctx context.Context) {
	d.notifySystemd(systemd.SdNotifyReady)
	if timeout, err := systemd.SdWatchdogEnabled(false); err != nil {
		d.log.Warn("not feeding systemd's watchdog", "error", err)
	} else if timeout > 0 {
		for range poll.Every(ctx, timeout/4) {
			d.notifySystemd(systemd.SdNotifyWatchdog)
		}
	}
}

// notifySystemd first waits for one pass of the engine's loop, so a node that hangs stops feeding the watchdog.
func (d *daemon) notifySystemd(state string) {
	if d.node.Load().engine.WithRouter(func(proto.Time) {}) != nil && state == systemd.SdNotifyWatchdog {
		return
	}
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("systemd cannot be told that the node runs", "error", err)
	}
}
