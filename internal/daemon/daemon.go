// Package daemon wires one node together: its settings, interface, TUN device, position source,
// engine and control socket.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto/geo"
)

// A daemon is what outlasts a change of radio. The node does not, since its ID is the radio's address.
type daemon struct {
	Config
	log   *slog.Logger
	start time.Time
	node  atomic.Pointer[node]

	choice   choice // of the interface
	keyring  keyring
	keeper   *keeper // nil without --ssid
	firewall radioFirewall
}

// Run runs a node until ctx ends, and leaves nothing behind but a closed radio that is still on the air.
func Run(ctx context.Context, c Config, log *slog.Logger) error {
	d := &daemon{Config: c, log: log, start: time.Now()}
	if err := d.readKeys(); err != nil {
		return err
	}
	radio, err := d.findRadio()
	if err != nil {
		return err
	}
	if err := checkSocket(c.Socket); err != nil {
		return err
	}
	lock, err := c.lockRadio()
	if err != nil {
		return err
	}
	defer lock.Close()
	d.firewall = radioFirewall{config: &d.Config, log: log.With("interface", d.Interface)}
	defer d.firewall.release()
	if err := d.firewall.update(); err != nil {
		return err
	}
	release, err := d.keepRadio(ctx)
	if err != nil {
		return err
	}
	defer release()
	n, err := d.newNode(radio)
	if err != nil {
		return err
	}
	server, err := d.listenHTTP() // after the TUN device, whose address it may name
	if err != nil {
		n.discard()
		return err
	}
	if server != nil {
		defer server.Close()
	}
	socket, err := listen(c.Socket) // last, so that whoever can connect finds the node ready
	if err != nil {
		n.discard()
		return err
	}
	if err := shareSocket(c.Socket, c.SocketGroup); err != nil {
		socket.Close()
		n.discard()
		return err
	}
	d.warn()

	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tasks.Go(func() { d.serve(ctx, socket) })
	tasks.Go(func() { d.reportToSystemd(ctx) })
	tasks.Go(func() { d.firewall.run(ctx) })
	if server != nil {
		tasks.Go(func() { d.serveHTTP(ctx, server) })
	}
	tasks.Go(func() { c.Position.Run(ctx, func(fix geo.Fix) { d.node.Load().engine.Move(fix) }, log) })
	for {
		var changed newRadio
		if err := n.run(ctx); !errors.As(err, &changed) {
			return err
		}
		log.Warn("the interface has another MAC address, so the node takes another ID", "interface", d.Interface)
		if n, err = d.newNode(changed.Interface); err != nil {
			return err
		}
	}
}

// findRadio settles which interface the node uses.
func (d *daemon) findRadio() (radio nic.Interface, err error) {
	if d.choice, err = choose(d.Interface); err != nil {
		return radio, err
	}
	name := d.choice.found[0]
	d.Interface = name
	radio, err = nic.Find(name)
	switch {
	case err != nil:
		return radio, err
	case radio.Index == 0:
		return radio, fmt.Errorf("there is no interface %s: \"ip link\" lists those that there are", name)
	case radio.MAC == [6]byte{}:
		return radio, fmt.Errorf("%s has no MAC address to make a node ID from: name a Wi-Fi or Ethernet interface", name)
	}
	return radio, nil
}

// warn logs what would make the node less useful than its settings promise.
func (d *daemon) warn() {
	if d.KeyFile == "" {
		d.log.Warn("the node has no key: anyone in radio range can read its position, and join the mesh",
			"fix", "kimono keygen > mesh.key, and give every node --key-file mesh.key")
	}
	if d.KeyFile != "" && d.Backbone != "" {
		d.log.Warn("the backbone stays open to IP: hosts on that wire can reach this host's ports without the key", "interface", d.Backbone)
	}
	hasIPv4 := d.drawsAddress()
	for _, p := range d.Addresses {
		hasIPv4 = hasIPv4 || p.Addr().Is4()
	}
	for _, p := range d.Gateway {
		if on, sysctl := nic.Forwards(p.Addr().Is4()); !on {
			d.log.Warn("this gateway's kernel does not forward", "gateway", p, "fix", "sysctl -w "+sysctl+"=1")
		}
	}
	for _, p := range d.Routes {
		if p.Addr().Is4() && !hasIPv4 {
			d.log.Warn("no answer can come over this route, as the node has no IPv4 address", "route", p, "fix", "add --address")
		}
	}
}
