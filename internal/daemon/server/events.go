package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/proto"
)

// watcherBacklog is how many events may wait for one client.
const watcherBacklog = 2048

// Events passes a router's events to the clients that watch them.
type Events struct {
	mu       sync.Mutex
	members  map[proto.ID]time.Time // when each node of the mesh joined
	watchers map[chan control.Event]bool
}

// NewEvents returns an Events with no members and no watchers.
func NewEvents() *Events {
	return &Events{members: map[proto.ID]time.Time{}, watchers: map[chan control.Event]bool{}}
}

// Publish never waits. It ends the watch of a client that has fallen behind, so that the client knows of its loss.
func (w *Events) Publish(e control.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch e.Kind {
	case proto.Joined:
		w.members[e.Node] = e.Time
	case proto.Left:
		delete(w.members, e.Node)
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

// subscribe returns a Joined event for each present member, and a channel for the events that follow.
func (w *Events) subscribe() (present []control.Event, watcher chan control.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(w.members)) {
		present = append(present, control.Event{Time: w.members[id], Kind: proto.Joined, Node: id})
	}
	watcher = make(chan control.Event, watcherBacklog)
	w.watchers[watcher] = true
	return present, watcher
}

func (w *Events) unsubscribe(watcher chan control.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.watchers, watcher)
}

func (n *Node) named(events ...control.Event) []control.Event {
	for i := range events {
		events[i].Name = n.Name(events[i].Node)
	}
	return events
}

// watch passes events to a client until either ends.
func (n *Node) watch(ctx context.Context, c *control.Conn) error {
	if !protocols.AbilitiesOf(n.Protocol).Events {
		return fmt.Errorf("the protocol %s gives no events: run the node with --protocol hlmp, or see \"kimono neighbors\"", n.Protocol)
	}
	present, watcher := n.Events.subscribe()
	defer n.Events.unsubscribe(watcher)
	err := c.Put(control.Reply{ID: n.ID, Events: n.named(present...)})
	for err == nil {
		select {
		case e, open := <-watcher:
			if !open {
				return errors.New("events came faster than they were read, and some are lost: watch again")
			}
			err = c.Put(control.Reply{Events: n.named(e)})
		case <-n.Engine.Done():
			return proto.Stopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}
