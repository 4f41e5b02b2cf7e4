package nic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// ErrNoWireless means that the kernel has no 802.11 stack.
var ErrNoWireless = errors.New("this kernel has no Wi-Fi support (cfg80211): plug the card in, or install its driver")

// A wireless is a connection to the kernel's 802.11 stack.
type wireless struct {
	*genetlink.Conn
	family genetlink.Family
}

func dialWireless() (*wireless, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		conn.Close()
		if errors.Is(err, fs.ErrNotExist) {
			return nil, ErrNoWireless
		}
		return nil, fmt.Errorf("looking for nl80211: %w", err)
	}
	return &wireless{conn, family}, nil
}

// set sends a command that has no answer, about the interface with that index.
func (w *wireless) set(command uint8, index int, a attributes) error {
	a[unix.NL80211_ATTR_IFINDEX] = u32(index)
	_, err := w.execute(command, netlink.Acknowledge, a)
	return err
}

// execute returns the attributes of each answer. An error from the kernel is a bare unix.Errno.
func (w *wireless) execute(command uint8, flags netlink.HeaderFlags, a attributes) ([]attributes, error) {
	encoder := netlink.NewAttributeEncoder()
	for kind, value := range a {
		encoder.Bytes(kind, value)
	}
	data, err := encoder.Encode()
	if err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: w.family.Version}, Data: data}
	messages, err := w.Execute(request, w.family.ID, netlink.Request|flags)
	if errno := unix.Errno(0); errors.As(err, &errno) {
		return nil, errno
	}
	answers := make([]attributes, len(messages))
	for i, m := range messages {
		answers[i] = parseAttributes(m.Data)
	}
	return answers, err
}

// attributes holds netlink attributes by type. An absent attribute reads as zero.
type attributes map[uint16][]byte

func parseAttributes(data []byte) attributes {
	a := attributes{}
	if decoder, err := netlink.NewAttributeDecoder(data); err == nil {
		for decoder.Next() {
			a[decoder.Type()] = decoder.Bytes()
		}
	}
	return a
}

func u32(n int) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(n)) }

func (a attributes) has(kind uint16) bool          { _, ok := a[kind]; return ok }
func (a attributes) nested(kind uint16) attributes { return parseAttributes(a[kind]) }
func (a attributes) text(kind uint16) string       { return unix.ByteSliceToString(a[kind]) }

// number reads a signed attribute of 8 or 32 bits.
func (a attributes) number(kind uint16) int {
	switch value := a[kind]; len(value) {
	case 1:
		return int(int8(value[0]))
	case 4:
		return int(int32(binary.NativeEndian.Uint32(value)))
	}
	return 0
}

// bit reads one flag from an attribute that is an array of them.
func (a attributes) bit(kind uint16, n int) bool {
	return n/8 < len(a[kind]) && a[kind][n/8]&(1<<(n%8)) != 0
}

func (a attributes) mac(kind uint16) (mac [6]byte) {
	copy(mac[:], a[kind])
	return mac
}

// list reads an array of nested attributes, in no order.
func (a attributes) list(kind uint16) (elements []attributes) {
	for _, data := range a.nested(kind) {
		elements = append(elements, parseAttributes(data))
	}
	return elements
}
