package daemon

import (
	"context"
	crand "crypto/rand"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/internal/daemon/radio"
	"github.com/kimononet/kimono/internal/daemon/server"
	"github.com/kimononet/kimono/internal/daemon/strangers"
	"github.com/kimononet/kimono/internal/daemon/survey"
	"github.com/kimononet/kimono/internal/daemon/tun"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/vehicle/forward"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// A node is a router, an engine and a TUN device under one ID.
type node struct {
	// These are the daemon's, and outlast the node.
	config    *config.Config
	log       *slog.Logger
	start     time.Time
	keyring   *keyring
	radio     *radio.Radio
	forwarder *forward.Forwarder

	id        proto.ID
	engine    *l2.Engine
	names     *names.Directory
	strangers *strangers.Table
	surveyor  *survey.Surveyor
	events    *server.Events
	seal      *seal.Router // nil without a key
	tun       *tun.Device  // nil with --tun none
	iface     atomic.Pointer[nic.Interface]
	card      radio.Card
	linkIndex int // of the interface that the engine has a link on, or zero
	claims    claims
	systems   systems
	multicast multicast

	faults      atomic.Pointer[[]control.Fault] // those that involve other nodes
	kernelFault atomic.Pointer[string]          // why the latest link has no kernel path
	cardFault   atomic.Pointer[string]          // why the card's transmit reports are no longer trusted
}

// newNode makes the daemon's node, which the caller must run or discard.
func (d *daemon) newNode(iface nic.Interface) (*node, error) {
	card, err := radio.InspectCard(d.config)
	if err != nil {
		return nil, err
	}
	n := &node{
		config: d.config, log: d.log, start: d.start, keyring: &d.keyring, radio: d.radio, forwarder: d.forwarder,
		id: proto.IDFromMAC(iface.MAC), events: server.NewEvents(), card: card, linkIndex: iface.Index,
	}
	n.iface.Store(&iface)
	l, err := n.openLink(iface) // even on an interface that is down, to learn now of missing rights
	if err != nil {
		return nil, err
	}
	if err := n.makeEngine(l); err != nil {
		l.Close()
		n.tun.Close()
		return nil, err
	}
	if err := l.Stats().Fallback; err != nil {
		d.log.Info("using the classic filter, which does not count what it drops", "because", err)
	}
	d.node.Store(n)
	return n, nil
}

func (n *node) makeEngine(l link.Link) (err error) {
	c := n.config
	var seed [32]byte
	crand.Read(seed[:])                                                                                         //nolint:errcheck // it never fails
	without := slices.DeleteFunc(slices.Clone(c.Without), func(name string) bool { return name == "thinning" }) // which is the engine's
	router := proto.Config{
		ID: n.id, Gateway: c.Gateway, Range: c.Range, Beacon: c.Beacon, Hold: c.Hold, Options: c.Options, Without: without,
		Rand: rand.New(rand.NewChaCha8(seed)), LinkAcks: l.Acks(), Backbone: c.BackboneName != "",
	}
	if c.Wire == config.WireJava {
		// The prototype has no acknowledgement, and no way to say that a beacon leaves its neighbour reports out.
		router.Without = append([]string{"feedback", "drift"}, without...)
	}
	engine := l2.Config{ID: n.id, Link: l, Notify: n.notify, CardDistrusted: n.distrustCard, Urgent: c.CommunicationPorts.Has}
	engine.AllTCPAcks = len(without) < len(c.Without)
	for _, p := range c.AddressesOf(n.id) {
		router.Addresses, router.Subnets = append(router.Addresses, p.Addr()), append(router.Subnets, p.Masked())
		if all, ok := nic.Broadcast(p); ok {
			engine.Broadcasts = append(engine.Broadcasts, all)
		}
	}
	n.claims.own, engine.Addresses, engine.Claimed = router.Addresses, router.Addresses, n.claims.receive
	n.names = names.New(n.id, c.NodeName())
	n.log, engine.Noted = n.names.Logger(n.log), n.hearNote
	n.surveyor, n.strangers = n.newSurveyor(), strangers.NewTable(n.id, c.HasKey())
	engine.Survey, engine.Heard = n.surveyor.Receive, n.strangers.Heard
	if unused := c.Options.Unused(c.Protocol); len(unused) > 0 {
		n.log.Warn("some options are for other protocols, and do nothing here", "protocol", c.Protocol, "options", unused)
	}
	if engine.Router, err = protocols.New(c.Protocol, router); err != nil {
		return err
	}
	if engine.Router, err = n.sealRouter(engine.Router); err != nil {
		return err
	}
	if c.Abilities().Multicast {
		n.multicast = multicast{engine.Router.(proto.Multicaster), make(chan struct{}, 1)}
		engine.GroupsReported = n.multicast.noteReport
	}
	if n.tun, err = tun.Open(c, n.id, n.log); err != nil {
		return err
	} else if n.tun != nil {
		engine.Device, engine.Offloads, engine.JoinsUDP = n.tun, true, n.tun.JoinsUDP()
	}
	n.engine, err = l2.New(engine)
	return err
}

// discard frees a node that has not run.
func (n *node) discard() {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_ = n.engine.Run(ended) // only to close what it holds
	n.tun.Close()
}

func (n *node) run(ctx context.Context, choice radio.Choice) error {
	defer n.tun.Close()
	c := n.config
	n.log.Info("node is up", "id", n.id, "protocol", c.Protocol, "tun", c.TUNName, "addresses", n.tun.Addresses(), "socket", c.SocketPath)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return n.engine.Run(ctx) })
	tasks.Go(func() error { return nic.Watch(ctx, c.InterfaceName, n.followInterface) })
	tasks.Go(func() error { return n.tun.Run(ctx) })
	tasks.Go(func() error { return choice.AwaitReplacement(ctx, func() bool { return n.iface.Load().Index == 0 }) })
	tasks.Go(func() error { n.surveyor.Run(ctx); return nil })
	tasks.Go(func() error { n.followKeys(ctx); return nil })
	tasks.Go(func() error { n.claimAddresses(ctx); return nil })
	if c.Abilities().Multicast {
		tasks.Go(func() error { n.followGroups(ctx); return nil })
		tasks.Go(func() error { n.logCuts(ctx); return nil })
	}
	tasks.Go(func() error { n.watchFaults(ctx); return nil })
	return tasks.Wait()
}

func (n *node) forServer() *server.Node {
	return &server.Node{
		ID: n.id, Protocol: n.config.Protocol, Engine: n.engine, Events: n.events, Status: n.status, Neighbors: n.neighbors,
		Nodes: n.nodes, Resolve: n.resolve, Name: n.names.Name,
	}
}

// notify acts on a router's event. It runs on the engine's goroutine, so no packet finds the address half changed.
func (n *node) notify(e proto.Event) {
	switch e.Kind {
	case proto.AddressTaken:
		n.log.Info("the node has chosen an address", "address", e.Address)
		n.tun.TakeAddress(e.Address)
	case proto.AddressLost:
		n.log.Warn("another node has this node's address, so it chooses a new one", "address", e.Address, "other", e.Node)
		n.tun.DropAddress(e.Address.Addr())
	case proto.AddressClash:
		n.claims.receive(e.Node, e.Address.Addr())
	}
	n.events.Publish(control.Event{Time: time.Now().UTC(), Kind: e.Kind, Node: e.Node, Address: e.Address})
}
