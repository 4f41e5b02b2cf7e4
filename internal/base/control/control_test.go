package control

import (
	"bytes"
	"errors"
	"net"
	"os"
	"testing"
	"time"
)

func TestADeadlineInTheMiddleOfALineLosesNothing(t *testing.T) {
	near, far := net.Pipe()
	defer near.Close()
	writer, reader := NewConn(near), NewConn(far)

	// The reader takes one byte of the first line before both sides run out of time.
	var begun [1]byte
	go func() {
		_, _ = far.Read(begun[:])
		_ = near.SetWriteDeadline(time.Now())
	}()
	for _, port := range []uint16{1, 2} { // none of the second line leaves, so it is never sent
		if err := writer.Put(Request{Port: port}); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("got %v, want a timeout", err)
		}
	}
	_ = near.SetWriteDeadline(time.Time{})
	go func() {
		_, _ = near.Write(begun[:])
		_ = far.SetReadDeadline(time.Now())
	}()
	var got Request
	if err := reader.Get(&got); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, want a timeout", err)
	}

	_ = far.SetReadDeadline(time.Time{})
	go func() { _ = writer.Put(Request{Port: 3, Payload: make([]byte, 1<<20)}) }()
	for _, want := range []uint16{1, 3} {
		if err := reader.Get(&got); err != nil || got.Port != want {
			t.Fatalf("got port %d and %v, want port %d", got.Port, err, want)
		}
	}
}

func TestAnEndlessLineIsRefused(t *testing.T) {
	near, far := net.Pipe()
	defer near.Close()
	go func() { _, _ = near.Write(append(bytes.Repeat([]byte(" "), 2*maxLine), "{}\n"...)) }()
	if err := NewConn(far).Get(new(Request)); err == nil {
		t.Error("got no error")
	}
}
