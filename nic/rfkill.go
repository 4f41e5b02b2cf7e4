package nic

import (
	"errors"
	"os"
	"strconv"
)

// ErrSoftBlock means that software has switched a radio off. Join lifts such a block if it is given a country.
var ErrSoftBlock = errors.New(`rfkill blocks it; set --country, with which kimono lifts the block, or run "rfkill unblock wifi"`)

// Blocked says how rfkill has switched r off, if it has.
func (r Radio) Blocked() error { return host("/").blocked(r.Name) }

// rfkill is the directory of the named radio's switch, or empty if it has none.
func (h host) rfkill(name string) string {
	if dirs := h.glob("sys/class/net/" + name + "/phy80211/rfkill*"); len(dirs) > 0 {
		return dirs[0]
	}
	return ""
}

func (h host) blocked(name string) error {
	switch dir := h.rfkill(name); {
	case dir == "":
	case h.read(dir+"/hard") == "1":
		return errors.New("rfkill blocks it in hardware; turn on the machine's wireless switch")
	case h.read(dir+"/soft") == "1":
		return ErrSoftBlock
	}
	return nil
}

// unblock lifts the soft block of this radio alone. It writes to /dev/rfkill, since /sys is read-only for the service.
func (r Radio) unblock() error {
	const typeWLAN, opChange = 1, 2 // from linux/rfkill.h
	h := host("/")
	index, err := strconv.Atoi(h.read(h.rfkill(r.Name) + "/index"))
	if err != nil {
		return err
	}
	device, err := os.OpenFile("/dev/rfkill", os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = device.Write(append(u32(index), typeWLAN, opChange, 0, 0)) // a struct rfkill_event, with neither block
	return errors.Join(err, device.Close())
}
