package position

import (
	"net/netip"
	"sync"
	"time"
)

// A Tap shares a source's connection to the autopilot. The source calls it from one goroutine.
type Tap interface {
	// Connect gives the tap a new connection, until the source calls disconnect. Any goroutine may call
	// send, whose address matters only over UDP. The baud rate is 0 for a socket.
	Connect(send func(p []byte, to netip.AddrPort) error, baud int) (disconnect func())

	// Receive is given the bytes of each read, whatever they say of the position, and none if the port is silent.
	Receive(p []byte, from netip.AddrPort)
}

// IsMAVLink reports whether the source reads an autopilot.
func IsMAVLink(source Source) bool {
	s, ok := source.(*stream)
	if ok {
		_, ok = s.decoder.(*mavlinkDecoder)
	}
	return ok
}

// NamedSystem is the system ID that the user has given to a source that IsMAVLink, or 0. Call it before the source runs.
func NamedSystem(source Source) byte { return source.(*stream).decoder.(*mavlinkDecoder).ours.system }

// Share gives a tap to a source that IsMAVLink, before the source runs.
func Share(source Source, tap Tap) { source.(*stream).tap = tap }

// A writer lets the decoder and the tap take turns at a port.
type writer struct {
	mu   sync.Mutex
	port port
}

// send writes with a short deadline, so that reading is not held up. The decoders repeat a request that is lost.
func (w *writer) send(p []byte, to netip.AddrPort) error {
	if len(p) == 0 {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.port.SetWriteDeadline(time.Now().Add(retryInterval / 5)); err != nil {
		return err
	}
	return w.port.send(p, to)
}
