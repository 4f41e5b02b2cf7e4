package server

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/l2"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
)

// runNode runs a node on a link in memory, until the test ends.
func runNode(t *testing.T) *Node {
	n := &Node{ID: 1, Protocol: protocols.Default, Events: NewEvents(), Name: func(proto.ID) string { return "" }}
	router, err := protocols.New(n.Protocol, proto.Config{ID: n.ID, Range: 150, Rand: rand.New(rand.NewPCG(1, 2))})
	if err != nil {
		t.Fatal(err)
	}
	l, err := new(link.Air).Join(n.ID)
	if err == nil {
		n.Engine, err = l2.New(l2.Config{ID: n.ID, Router: router, Link: l})
	}
	if err != nil {
		t.Fatal(err)
	}
	n.Status = func() (*control.Status, error) { _, err := n.Engine.Snapshot(); return new(control.Status), err }
	n.Neighbors = func() ([]control.Neighbor, error) { return nil, nil }
	var running sync.WaitGroup
	running.Go(func() { _ = n.Engine.Run(t.Context()) }) // had it failed, so would the test's next request
	t.Cleanup(running.Wait)
	return n
}

func FuzzAClientCannotStopTheNode(f *testing.F) {
	for _, seed := range []string{
		`{"op":"neighbors"}`,
		`{"op":"trace","to":"00:00:00:00:00:01"}`,
		`{"op":"send","to":"10.0.0.1","place":{"Lat":47,"Lon":8},"port":9,"class":2,"patience":1000,"payload":"aGk="}`,
		`{"op":"listen","port":9}` + "\n" + `{"op":"post","to":"000000000001","port":9,"payload":"aGk="}` + "\n" + `{"op":"settle","ticket":1,"taken":true}`,
	} {
		f.Add([]byte(seed + "\n"))
	}
	f.Fuzz(func(t *testing.T, said []byte) {
		n := runNode(t)
		client, server := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, client) }()
		go func() {
			_, _ = client.Write(said) // the node may hang up first
			client.Close()
		}()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		n.serveClient(ctx, control.NewConn(server))
		if _, err := n.answer(ctx, control.Request{Op: control.OpStatus}); err != nil || ctx.Err() != nil {
			t.Errorf("got %v and %v, want a node that has let the client go, and answers", err, ctx.Err())
		}
	})
}
