package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/kimononet/kimono/internal/base/control"
)

// An Event has a Time and a Kind, and the Node and the Address that proto.EventKind describes.
type Event = control.Event

// Watch calls f with the joining of each node that is in the mesh, and then with each event as it
// happens, until ctx ends, f fails or the node stops. Of the protocols, hlmp gives events.
func Watch(ctx context.Context, socket string, f func(Event) error) error {
	c, reply, err := control.Open(ctx, socket, control.Request{Op: control.OpWatch})
	if err != nil {
		return err
	}
	defer c.Close()
	defer context.AfterFunc(ctx, func() { c.Close() })()
	for {
		for _, e := range reply.Events {
			if err := f(e); err != nil {
				return err
			}
		}
		reply = control.Reply{}
		switch err := c.Get(&reply); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return fmt.Errorf("the node at %s has stopped", socket)
		case reply.Error != "":
			return errors.New(reply.Error)
		}
	}
}
