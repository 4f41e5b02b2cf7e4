package nic

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Held says which other service manages r, if one does.
func (r Radio) Held() error { return host("/").held(r.Interface) }

// A host is the root under which /proc, /run and /sys are read.
type host string

func (h host) read(file string) string {
	content, _ := os.ReadFile(filepath.Join(string(h), file)) // an unreadable file counts as empty
	return strings.TrimSpace(string(content))
}

func (h host) glob(pattern string) []string {
	files, _ := fs.Glob(os.DirFS(string(h)), pattern)
	return files
}

// held names NetworkManager first, because it restarts a wpa_supplicant that is stopped.
func (h host) held(i Interface) error {
	var rival error
	for _, file := range h.glob("proc/[0-9]*/comm") {
		switch name, dir := h.read(file), path.Dir(file); name {
		case "NetworkManager":
			if slices.Contains(strings.Fields(h.read(fmt.Sprint("run/NetworkManager/devices/", i.Index))), "managed=true") {
				return fmt.Errorf(`NetworkManager holds its radio; run "nmcli device set %s managed no"`, i.Name)
			}
		case "wpa_supplicant", "hostapd":
			if h.uses(dir, name, i) {
				rival = fmt.Errorf("%s (process %s) holds its radio; stop it, or take %s from its settings", name, path.Base(dir), i.Name)
			}
		}
	}
	return rival
}

// uses reports whether the process at dir serves i. Both programs keep a packet socket on each of
// their interfaces, however they were told of it. Where we may not see a process's sockets, its
// command line or its control socket decides.
func (h host) uses(dir, program string, i Interface) bool {
	visible, sockets := false, h.packetSockets(i.Index)
	for _, fd := range h.glob(dir + "/fd/*") {
		target, err := os.Readlink(filepath.Join(string(h), fd))
		if visible = visible || err == nil; slices.Contains(sockets, target) {
			return true
		}
	}
	if visible || len(sockets) == 0 {
		return false
	}
	arguments := strings.Split(h.read(dir+"/cmdline"), "\x00")
	return slices.Contains(arguments, i.Name) || slices.Contains(arguments, "-i"+i.Name) || len(h.glob("run/"+program+"/"+i.Name)) > 0
}

// packetSockets lists the packet sockets that are bound to an interface, as /proc names them.
func (h host) packetSockets(index int) (sockets []string) {
	const iface, inode = 4, 8 // columns
	for line := range strings.Lines(h.read("proc/net/packet")) {
		if columns := strings.Fields(line); len(columns) > inode && columns[iface] == strconv.Itoa(index) {
			sockets = append(sockets, "socket:["+columns[inode]+"]")
		}
	}
	return sockets
}
