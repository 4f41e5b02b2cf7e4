package daemon

import (
	"context"
	crand "crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// A node is a router, an engine and a TUN device under one ID.
type node struct {
	*daemon
	id       proto.ID
	engine   *l2.Engine
	surveyor *survey.Surveyor
	seal     *seal.Router // nil without a key
	tun      *nic.TUN     // nil with --tun none
	radio    atomic.Pointer[nic.Interface]
	card     card
	linked   int // the index of the interface that the engine has a link on, or zero
	news     news
	claims   claims

	kernelFailure atomic.Pointer[string] // why the latest link did not get the kernel path
	cardFault     atomic.Pointer[string] // why the card's transmit reports are no longer believed

	addressing sync.Mutex
	addresses  []netip.Prefix // that the TUN device has; a router may change them
}

// A newRadio ends a node whose interface has come up with another MAC address.
type newRadio struct{ nic.Interface }

func (newRadio) Error() string { return "the interface has another MAC address" }

// newNode makes the daemon's node, which the caller must run or discard.
func (d *daemon) newNode(radio nic.Interface) (*node, error) {
	card, err := d.inspectCard()
	if err != nil {
		return nil, err
	}
	n := &node{daemon: d, id: proto.IDFromMAC(radio.MAC), card: card, addresses: []netip.Prefix{}}
	n.radio.Store(&radio)
	l, err := n.openLink(radio) // even on an interface that is down, to learn now of missing rights
	if err != nil {
		return nil, err
	}
	if err := n.makeEngine(l); err != nil {
		l.Close()
		n.closeTUN()
		return nil, err
	}
	if err := l.Stats().Fallback; err != nil {
		d.log.Info("using the classic filter, which does not count what it drops", "because", err)
	}
	n.linked = radio.Index
	d.node.Store(n)
	return n, nil
}

func (n *node) openLink(radio nic.Interface) (l link.Link, err error) {
	if n.Link == hlmpLink {
		return n.openHLMP(radio)
	}
	fix := "run as root, give the program CAP_NET_RAW, or use --link udp"
	if n.Link == "udp" {
		fix = "run as root, or choose a --udp-port from 1024"
		open := link.UDP
		if n.Wire == javaWire {
			open = link.Java
		}
		l, err = open(radio.Name, n.id, n.UDPPort)
	} else if l, err = n.openEther(radio.Index); err == nil {
		l = n.addKernelPath(l, radio.Index)
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s: %w; %s", radio.Name, err, fix)
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: %w; stop the program that has it, or choose another --udp-port", radio.Name, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", radio.Name, err)
	}
	return n.joinBackbone(l)
}

func (n *node) makeEngine(l link.Link) (err error) {
	var seed [32]byte
	crand.Read(seed[:]) //nolint:errcheck // it never fails
	router := proto.Config{
		ID: n.id, Gateway: n.Gateway, Range: n.Range, Beacon: n.Beacon, Hold: n.Hold, Options: n.Options,
		Rand: rand.New(rand.NewChaCha8(seed)), LinkAcks: l.Acks(), Backbone: n.Backbone != "", Without: n.unusable(),
	}
	n.surveyor = n.newSurveyor()
	engine := l2.Config{ID: n.id, Link: l, Survey: n.surveyor.Receive, Notify: n.notify, CardDistrusted: n.distrustCard}
	for _, p := range n.givenAddresses() {
		router.Addresses, router.Subnets = append(router.Addresses, p.Addr()), append(router.Subnets, p.Masked())
		if all, ok := nic.Broadcast(p); ok {
			engine.Broadcasts = append(engine.Broadcasts, all)
		}
	}
	n.claims.own, engine.Addresses, engine.Claimed = router.Addresses, router.Addresses, n.claims.hear
	if unused := n.Options.Unused(n.Protocol); len(unused) > 0 {
		n.log.Warn("some options are for other protocols, and do nothing here", "protocol", n.Protocol, "options", unused)
	}
	if engine.Router, err = protocols.New(n.Protocol, router); err != nil {
		return err
	}
	n.news.open(engine.Router)
	if engine.Router, err = n.sealRouter(engine.Router); err != nil {
		return err
	}
	if n.TUN != noTUN {
		if err := n.makeTUN(); err != nil {
			return err
		}
		engine.Device, engine.Offloads, engine.JoinsUDP = n.tun, true, n.tun.JoinsUDP()
	}
	n.engine, err = l2.New(engine)
	return err
}

func (n *node) makeTUN() (err error) {
	switch n.tun, err = nic.NewTUN(n.TUN, proto.MaxPayload); {
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("a device named %s exists already: stop the node that has it, or choose another name with --tun", n.TUN)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("making %s: %w; run as root, give the program CAP_NET_ADMIN, or use --tun none", n.TUN, err)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENODEV):
		return fmt.Errorf("making %s: %w; run \"modprobe tun\", or pass the device to the container", n.TUN, err)
	case err != nil:
		return fmt.Errorf("making %s: %w", n.TUN, err)
	}
	own := netip.PrefixFrom(n.id.Addr(), proto.Subnet().Bits())
	if err := n.tun.AddAddress(own); err != nil {
		n.log.Warn("the node has no IPv6 address; is IPv6 switched off in this kernel?", "error", err)
	} else {
		n.addresses = append(n.addresses, own)
	}
	for _, p := range n.givenAddresses() {
		if err := n.tun.AddAddress(p); err != nil {
			return fmt.Errorf("giving %s the address %v: %w", n.TUN, p, err)
		}
		n.addresses = append(n.addresses, p)
	}
	return n.addRoutes()
}

func (n *node) addRoutes() error {
	for _, p := range n.Routes {
		if slices.Contains(n.Gateway, p) {
			continue // so that one file can serve the gateway and its users
		}
		if err := n.tun.AddRoute(p); err != nil {
			return fmt.Errorf("routing %v into %s: %w", p, n.TUN, err)
		}
	}
	// A program that names no interface for multicast or broadcast gets the mesh, if it would get nothing else.
	for _, p := range []string{"224.0.0.0/4", "255.255.255.255/32"} {
		if err := n.tun.AddFallback(netip.MustParsePrefix(p)); err != nil {
			return fmt.Errorf("routing %v into %s: %w", p, n.TUN, err)
		}
	}
	return nil
}

func (n *node) closeTUN() {
	if n.tun != nil {
		n.tun.Close()
	}
}

// discard frees a node that has not run.
func (n *node) discard() {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_ = n.engine.Run(ended) // only to close what it holds
	n.closeTUN()
}

func (n *node) run(ctx context.Context) error {
	defer n.closeTUN()
	n.log.Info("node is up", "id", n.id, "protocol", n.Protocol, "tun", n.TUN, "addresses", n.addresses, "socket", n.Socket)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return n.engine.Run(ctx) })
	tasks.Go(func() error { n.surveyor.Run(ctx); return nil })
	tasks.Go(func() error { return nic.Watch(ctx, n.Interface, n.follow) })
	tasks.Go(func() error { return n.followKeys(ctx) })
	tasks.Go(func() error { return n.defendAddresses(ctx) })
	tasks.Go(func() error { return n.awaitSuccessor(ctx) })
	return tasks.Wait()
}

// follow keeps the engine's link in step with the interface.
func (n *node) follow(radio nic.Interface) error {
	_ = n.firewall.update() // the log and the status have the failure
	usable := radio.Up && radio.MAC != [6]byte{}
	if usable && radio.MAC != n.id.MAC() {
		return newRadio{radio}
	}
	n.logRadio(radio)
	defer n.radio.Store(&radio)

	switch {
	case !usable:
		n.linked = 0
		n.engine.SetLink(nil)
	case radio.Index != n.linked:
		n.engine.SetLink(nil) // frees the UDP port
		l, err := n.openLink(radio)
		if errors.Is(err, syscall.ENODEV) { // it has gone again, and that news is on its way
			return nil
		} else if err != nil {
			return err
		}
		n.linked = radio.Index
		n.engine.SetLink(l)
	}
	return nil
}

func (n *node) logRadio(radio nic.Interface) {
	log := n.log.With("interface", radio.Name, "link", n.Link)
	switch state := linkState(radio); {
	case state == "down":
		log.Warn("waiting for the interface, which is down", "fix", "ip link set "+radio.Name+" up")
	case state != "up":
		log.Warn("waiting for the interface", "state", state)
	case radio.MTU < proto.MaxFrame:
		log.Warn("the interface is up, but its MTU is too small for full frames", "mtu", radio.MTU,
			"fix", fmt.Sprintf("ip link set %s mtu %d", radio.Name, proto.MaxFrame))
	default:
		log.Info("the interface is up")
	}
}

func linkState(radio nic.Interface) string {
	switch {
	case radio.Index == 0:
		return "missing"
	case !radio.Up:
		return "down"
	case !radio.Carrier:
		return "no carrier"
	}
	return "up"
}
