// Package tcpack thins out the acknowledgements of a slow TCP download. On a shared channel each one
// costs a third of the air of a full segment, at every hop, though a later one says all that it does.
package tcpack

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/kimononet/kimono/internal/base/ipheader"
	"github.com/kimononet/kimono/proto"
)

const (
	// An acknowledgement waits for up to maxDelay, and replaces up to maxReplaced earlier ones.
	maxDelay, maxReplaced = 20 * time.Millisecond, 2

	// Thinning begins after so many acknowledgements in a row, by when the sender's window is open.
	warmUp = 16

	// A download is slow while its acknowledgements average more than minGap apart. After maxGap it starts afresh.
	minGap, maxGap = 2 * time.Millisecond, 200 * time.Millisecond

	maxPacket = ipheader.Length6 + 32 // a TCP header with a timestamp
)

// A Thinner holds back one acknowledgement for each of a few connections. The zero Thinner is ready for use.
type Thinner struct {
	// Replaced counts the acknowledgements that were not sent.
	Replaced uint64

	connections [4]connection
}

type connection struct {
	last     [maxPacket]byte // its latest acknowledgement
	size     int
	at       proto.Time
	run      int           // how many have come in a row
	gap      time.Duration // their mean distance
	dueAt    proto.Time    // when last must be sent; zero if it has been
	replaced int           // by last
}

// Take is given each IP packet that the node sends. It passes to send those that should leave now, in order.
func (t *Thinner) Take(now proto.Time, packet []byte, send func([]byte)) {
	_, protocol, ports := ipheader.Flow(packet)
	if protocol != ipheader.TCP || ports == nil {
		send(packet)
		return
	}
	c := &t.connections[int(ports[1]^ports[3])%len(t.connections)]
	gap, plain := now.Sub(c.at), isPlain(packet)
	if c.at = now; gap > maxGap {
		c.flush(send) // Tick may be late
		c.run, c.size = 0, 0
	}
	if !plain || !follows(c.last[:c.size], packet) { // it tells of a loss, has data, or is another connection's
		c.flush(send)
		if c.run, c.size = max(c.run-1, 0), 0; plain {
			c.size = copy(c.last[:], packet)
		}
		send(packet)
		return
	}
	c.gap += (gap - c.gap) / 8
	c.size, c.run = copy(c.last[:], packet), min(c.run+1, 2*warmUp)
	if c.dueAt == 0 {
		c.dueAt, c.replaced = now.Add(maxDelay), 0
	} else {
		c.replaced++
		t.Replaced++
	}
	if c.run < warmUp || c.gap < minGap || c.replaced == maxReplaced {
		c.flush(send)
	}
}

func (c *connection) flush(send func([]byte)) {
	if c.dueAt != 0 {
		c.dueAt = 0
		send(c.last[:c.size])
	}
}

// Deadline is when Tick is next needed.
func (t *Thinner) Deadline() proto.Time {
	deadline := proto.Never
	for i := range t.connections {
		if at := t.connections[i].dueAt; at != 0 {
			deadline = min(deadline, at)
		}
	}
	return deadline
}

// Tick sends the acknowledgements that have waited long enough.
func (t *Thinner) Tick(now proto.Time, send func([]byte)) {
	for i := range t.connections {
		if c := &t.connections[i]; c.dueAt <= now {
			c.flush(send)
		}
	}
}

// The offsets of a TCP header.
const atAck, atOffset, atFlags, atOptions = 8, 12, 13, 20

func segmentOf(packet []byte) []byte {
	if packet[0]>>4 == 6 {
		return packet[ipheader.Length6:]
	}
	return packet[4*int(packet[0]&0x0f):]
}

// isPlain reports whether a TCP packet has no data, no flag but ACK, and no option but a timestamp.
func isPlain(packet []byte) bool {
	const ack, timestamp = 0x10, "\x01\x01\x08\x0a"
	s := segmentOf(packet)
	return len(packet) <= maxPacket && (len(s) == atOptions || len(s) == atOptions+12 && string(s[atOptions:atOptions+4]) == timestamp) &&
		int(s[atOffset]) == len(s)/4<<4 && s[atFlags] == ack
}

// follows reports whether b acknowledges more than a, on the same connection. Both are plain, unless a is empty.
func follows(a, b []byte) bool {
	if len(a) != len(b) {
		return false
	}
	addressesA, _, portsA := ipheader.Flow(a)
	addressesB, _, portsB := ipheader.Flow(b)
	gain := binary.BigEndian.Uint32(segmentOf(b)[atAck:]) - binary.BigEndian.Uint32(segmentOf(a)[atAck:])
	return bytes.Equal(addressesA, addressesB) && bytes.Equal(portsA, portsB) && int32(gain) > 0
}
