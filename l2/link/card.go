package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/kimononet/kimono/proto"
)

const etherHeader = 14

// A card is an ether whose Wi-Fi card says whether each unicast frame was acknowledged. The kernel
// hands the frame back, with its Ethernet header, on the socket's error queue. A frame that it
// dropped before the air gets no report.
type card struct {
	*ether
	reports       [Batch]message
	reportVectors [Batch]unix.Iovec
	returned      [Batch][etherHeader + proto.MaxFrame]byte
	statuses      [Batch][16]uint64 // room, aligned, for SCM_WIFI_STATUS and the sock_extended_err after it

	acked, failed uint64
}

// Card is Ether with the card's own acknowledgements. Any socket accepts the request for them, so
// the caller must know that the driver honours it.
func Card(index int, self proto.ID, etherType uint16) (Link, error) {
	plain, err := Ether(index, self, etherType)
	if err != nil {
		return nil, err
	}
	l := &card{ether: plain.(*ether)}
	l.keepErrors = true
	for i := range Batch {
		l.reportVectors[i] = vector(l.returned[i][:])
		l.reports[i].Iov, l.reports[i].Control = &l.reportVectors[i], (*byte)(unsafe.Pointer(&l.statuses[i]))
		l.reports[i].SetIovlen(1)
	}
	if err := l.option(unix.SO_WIFI_STATUS, 1); err != nil {
		return nil, errors.Join(fmt.Errorf("asking for the card's acknowledgements: %w", err), l.Close())
	}
	return l, nil
}

func (l *card) Acks() bool { return true }

// Read takes the transmit reports first: they are older than the frames, and share their socket buffer.
func (l *card) Read(r Receiver) bool {
	for i := range l.reports {
		l.reports[i].SetControllen(int(unsafe.Sizeof(l.statuses[i]))) // the kernel writes back what it used
	}
	n, _ := l.transfer(unix.SYS_RECVMMSG, l.reports[:], unix.MSG_ERRQUEUE)
	for i := range n {
		if outcome, ok := l.outcome(i); ok {
			frame := l.returned[i][:l.reports[i].length]
			r.Report(proto.IDFromMAC([6]byte(frame)), frame[etherHeader:], outcome)
		}
	}
	return l.ether.Read(r) || n == Batch
}

// outcome reads and counts the transmit status in l.reports[i].
func (l *card) outcome(i int) (proto.Outcome, bool) {
	report := &l.reports[i]
	header, data, _, err := unix.ParseOneSocketControlMessage(unsafe.Slice(report.Control, max(int(report.Controllen), unix.SizeofCmsghdr)))
	switch {
	case err != nil || header.Level != unix.SOL_SOCKET || header.Type != unix.SCM_WIFI_STATUS || report.length < etherHeader:
		return 0, false
	case binary.NativeEndian.Uint32(data) == 0:
		l.failed++
		return proto.Failed, true
	}
	l.acked++
	return proto.Acked, true
}

// Write asks for transmit reports only on frames with Watch set. The kernel never reports a broadcast.
func (l *card) Write(frames []proto.Frame) (int, error) {
	unwatched := func(f *proto.Frame) bool { return !f.Watch && f.To != proto.Broadcast }
	n := 1
	for n < len(frames) && unwatched(&frames[n]) == unwatched(&frames[0]) {
		n++
	}
	if unwatched(&frames[0]) {
		_ = l.option(unix.SO_WIFI_STATUS, 0)   // Card has seen that the option is accepted
		defer l.option(unix.SO_WIFI_STATUS, 1) //nolint:errcheck // Read needs it on
	}
	return l.ether.Write(frames[:n])
}

func (l *card) Stats() Stats {
	stats := l.ether.Stats()
	stats.Card, stats.Acked, stats.Failed = true, l.acked, l.failed
	return stats
}
