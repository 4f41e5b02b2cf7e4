package daemon

import (
	"context"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/nic"
)

func FuzzConfigurationIsTakenOrItsFileIsNamed(f *testing.F) {
	f.Add(everyKey)
	f.Add("Key_File = 'k'\r\nsocket-group = 0\r\nposition = 'mavlink:udp:[::1]:14550'\r\n[range]\r\n")
	path := filepath.Join(f.TempDir(), "k.toml")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := readFile(path, map[string][]string{}); err != nil && !strings.HasPrefix(err.Error(), path+":") {
			t.Errorf("got %q, want the file's name first", err)
		}
	})
}

// lonelyNode runs a node on a link in memory, until the test ends.
func lonelyNode(t *testing.T) *node {
	options := Options{given: map[string][]string{"position": {"none"}, "tun": {noTUN}}}
	c, err := options.Config("wlan0")
	if err != nil {
		t.Fatal(err)
	}
	n := &node{daemon: &daemon{Config: c, log: slog.New(slog.DiscardHandler)}, id: 1}
	n.radio.Store(new(nic.Interface))
	l, err := new(link.Air).Join(n.id)
	if err == nil {
		err = n.makeEngine(l)
	}
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = n.engine.Run(t.Context()) }) // had it failed, so would the test's next request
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
		n := lonelyNode(t)
		client, server := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, client) }()
		go func() {
			_, _ = client.Write(said) // the node may hang up first
			client.Close()
		}()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		n.attend(ctx, control.NewConn(server))
		if _, err := n.answer(ctx, control.Request{Op: control.OpStatus}); err != nil || ctx.Err() != nil {
			t.Errorf("got %v and %v, want a node that has let the client go, and answers", err, ctx.Err())
		}
	})
}
