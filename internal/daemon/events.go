package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/proto"
)

// watcherBacklog is how many events may wait for one client.
const watcherBacklog = 2048

// news is what a node's router has told it, and the clients who want to know.
type news struct {
	offered bool // the router gives events at all

	sync.Mutex
	users    map[proto.ID]time.Time // when each joined
	watchers map[chan control.Event]bool
}

func (w *news) open(r proto.Router) {
	w.offered, w.users, w.watchers = r.State(0).Events, map[proto.ID]time.Time{}, map[chan control.Event]bool{}
}

// notify acts on an event. It runs on the engine's goroutine, so no packet finds the address half changed.
func (n *node) notify(e proto.Event) {
	switch e.Kind {
	case proto.AddressTaken:
		n.log.Info("the node has chosen an address", "address", e.Address)
		n.readdress(append(n.heldAddresses(), e.Address))
	case proto.AddressLost:
		n.log.Warn("another node has this node's address, so it chooses a new one", "address", e.Address, "other", e.Node)
		n.readdress(slices.DeleteFunc(n.heldAddresses(), func(p netip.Prefix) bool { return p.Addr() == e.Address.Addr() }))
	case proto.AddressClash:
		n.claims.hear(e.Node, e.Address.Addr())
	}
	n.news.publish(control.Event{Time: time.Now().UTC(), Kind: e.Kind, Node: e.Node, Address: e.Address})
}

// heldAddresses is a copy of those that the TUN device has.
func (n *node) heldAddresses() []netip.Prefix {
	n.addressing.Lock()
	defer n.addressing.Unlock()
	return slices.Clone(n.addresses)
}

func (n *node) readdress(addresses []netip.Prefix) {
	if n.tun == nil {
		return
	}
	n.addressing.Lock()
	defer n.addressing.Unlock()
	if err := n.tun.Readdress(n.addresses, addresses); err != nil {
		n.log.Error("the TUN device did not take its new addresses", "addresses", addresses, "error", err)
	}
	n.addresses = addresses
}

// publish ends the watch of a client that has fallen behind, so that none misses an event unawares.
func (w *news) publish(e control.Event) {
	w.Lock()
	defer w.Unlock()
	switch e.Kind {
	case proto.Joined:
		w.users[e.Node] = e.Time
	case proto.Left:
		delete(w.users, e.Node)
	}
	for watcher := range w.watchers {
		select {
		case watcher <- e:
		default:
			close(watcher)
			delete(w.watchers, watcher)
		}
	}
}

// subscribe returns the joining of the present users, and a channel for what follows.
func (w *news) subscribe() (present []control.Event, watcher chan control.Event) {
	w.Lock()
	defer w.Unlock()
	for _, id := range slices.Sorted(maps.Keys(w.users)) {
		present = append(present, control.Event{Time: w.users[id], Kind: proto.Joined, Node: id})
	}
	watcher = make(chan control.Event, watcherBacklog)
	w.watchers[watcher] = true
	return present, watcher
}

func (w *news) unsubscribe(watcher chan control.Event) {
	w.Lock()
	defer w.Unlock()
	delete(w.watchers, watcher)
}

// watch passes events to a client until either ends.
func (n *node) watch(ctx context.Context, c *control.Conn) error {
	if !n.news.offered {
		return fmt.Errorf("the protocol %s gives no events: run the node with --protocol hlmp, or see \"kimono neighbors\"", n.Protocol)
	}
	present, watcher := n.news.subscribe()
	defer n.news.unsubscribe(watcher)
	err := c.Put(control.Reply{ID: n.id, Events: present})
	for err == nil {
		select {
		case e, open := <-watcher:
			if !open {
				return errors.New("events came faster than they were read, and some are lost: watch again")
			}
			err = c.Put(control.Reply{Events: []control.Event{e}})
		case <-n.engine.Done():
			return proto.Stopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

func (n *node) sendSafe(ctx context.Context, p proto.Packet) error {
	if !n.news.offered {
		return fmt.Errorf("the protocol %s has no safe messages: make it reliable instead", n.Protocol)
	}
	return n.engine.SendSafe(ctx, p)
}
