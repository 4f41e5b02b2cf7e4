package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/reliable"
)

func TestTheNodeCommandsShowTheMesh(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("--hold 1s")
	a.prints("neighbors --json", "[]")
	b.up("")
	a.reaches("fd6b:696d:6f6e::200:0:2")

	a.prints("status", "id "+a.id(), "address 10.77.0.1/24 on kimono0", "ether on r0, up", "fix fresh", "at 47.000900,8.000000")
	a.prints("neighbors", b.id()+" heard 100 m 0° 0.0 m/s")
	b.prints("neighbors --json", `"id":"`+a.id()+`","heard":true,"in_range":true`, `"distance":100.08,"bearing":180`)
	a.prints("ping 10.77.0.2 -c2 -i1ms -W1m", "seq=2 reply from "+b.id(), "2 sent, 2 received")
	a.prints("ping "+b.id()+" -c1 -W1m --json", `"sent":1,"received":1`, `"hops_back":1`)
	a.prints("trace 10.77.0.2 -W1m", "0 "+a.id()+" 47.000900,8.000000 greedy", "1 "+b.id()+" 47.001800,8.000000 -")
	a.prints("trace 10.77.0.2 -W1m --json", `{"id":"`+b.id()+`",`, `"mode":"none","lat":47.0018,"lon":8}]`)

	a.fails("ping 10.77.0.9 -c1 -W10ms", "", 1, "10.77.0.9 did not answer")
	a.fails("ping 10.77.0", "", 2, "is not a node")
	a.fails("ping drone9", "", 1, "no node named drone9 has answered")
	a.fails("trace ff:ff:ff:ff:ff:ff", "", 1, "only a plain message can go to every node")
	a.fails("send 10.77.0.9", "x", 1, "no node answered to that name")
	a.fails("send 10.77.0.2", strings.Repeat("x", proto.MaxPayload+1), 1, "larger than 1280 bytes")
	a.fails("send 10.77.0.2 --reliable", strings.Repeat("x", reliable.MaxMessage+1), 1, "larger than 1 MiB")
	a.fails("send 10.77.0.2 --reliable", "x", 1, "nobody listens on that port")
	a.fails("send 10.77.0.2 --qos control", "x", 2, "must be communication or regular")
	a.fails("send 10.77.0.2 --to 91,0", "x", 2, "latitude 91")
}

func TestRecvPrintsWhatSendWasGiven(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("")
	b.up("")
	var got bytes.Buffer
	recv := b.command("recv --port 7 --count 3")
	recv.Stdout = &got
	b.start(recv)
	send := func(flags, message string) bool {
		_, _, status := a.kimono("send --port 7 "+flags, message)
		return status == 0
	}
	large, small := strings.Repeat("0123456789abcde\x00", reliable.MaxMessage/16), "\xff\r\n"
	testenv.Eventually(t, "recv listens", func() bool { return send("10.77.0.2 --reliable", "") })
	b.fails("recv --port 7", "", 1, "port 7: the port has a listener already")
	if !send("10.77.0.2 --reliable", large) || !send(b.id()+" --to 47.0018,8 --qos communication", small) {
		t.Fatal("send failed")
	}
	if err := recv.Wait(); err != nil || got.String() != large+small {
		t.Errorf("got %d bytes and %v, want the %d that were sent", got.Len(), err, len(large+small))
	}
}

func TestAGoProgramsConnActsLikeUDP(t *testing.T) {
	a, b := joinedHosts(t)
	a.up("")
	b.up("")
	listen := func(h *testHost, port uint16) *client.Conn {
		conn, err := client.Listen(t.Context(), h.socket, port)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	listen(a, 8).Close() // the port is free again at once
	near, far, buffer := listen(a, 8), listen(b, 7), make([]byte, 5)
	_ = far.SetDeadline(time.Now())
	if _, _, err := far.ReadFrom(buffer); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, want a timeout", err)
	}
	_ = far.SetReadDeadline(time.Now().Add(time.Minute))
	if _, err := near.WriteTo([]byte("hello"), far.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	if n, from, err := far.ReadFrom(buffer); string(buffer[:n]) != "hello" || from != near.LocalAddr() {
		t.Errorf("got %q from %v and %v, want hello from %v", buffer[:n], from, err, near.LocalAddr())
	}

	// A reliable message is confirmed only if it fits, and even though the write deadline has passed.
	for payload, want := range map[string][2]error{"fits": {nil, nil}, "too long": {io.ErrShortBuffer, reliable.ErrNotTaken}} {
		sent := make(chan error)
		go func() {
			sent <- client.Send(t.Context(), a.socket, client.Message{To: far.LocalAddr().(client.Addr), Payload: []byte(payload), Reliable: true})
		}()
		_, _, readErr := far.ReadFrom(buffer)
		if sendErr := <-sent; !errors.Is(readErr, want[0]) || !errors.Is(sendErr, want[1]) {
			t.Errorf("%s: the reader got %v and the sender %v, want %v", payload, readErr, sendErr, want)
		}
	}

	// A reader that has stalled loses messages, and holds up neither its node nor that node's end.
	for b.status().Drops["slow_listener"] == 0 && !t.Failed() {
		for range 200 {
			if _, err := near.WriteTo(make([]byte, 1000), far.LocalAddr()); err != nil {
				t.Fatal(err)
			}
		}
	}
	a.reaches("10.77.0.2")
	if b.down(syscall.SIGTERM) != 0 || a.down(syscall.SIGTERM) != 0 {
		t.Error("a node did not end well")
	}
	if _, _, err := near.ReadFrom(buffer); !errors.Is(err, proto.Stopped) {
		t.Errorf("got %v, want %v", err, proto.Stopped)
	}
}

func TestVersionPrintsWhatTheLinkerSet(t *testing.T) {
	version, commit = "v1.2.3", "abc1234"
	t.Cleanup(func() { version, commit = "", "" })
	var got bytes.Buffer
	cmd := versionCommand()
	cmd.SetOut(&got)
	if err := cmd.RunE(cmd, nil); err != nil || got.String() != "kimono v1.2.3, commit abc1234\n" {
		t.Errorf("got %q and %v", &got, err)
	}
}
