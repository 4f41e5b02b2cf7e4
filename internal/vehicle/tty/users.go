package tty

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const freeIt = `on a Raspberry Pi, run "kimono provision /" with this configuration, and reboot`

// Check says what would keep a node from having the port to itself. It does not open the port,
// and it overlooks a node that is running.
func Check(path string) error { return check("/", path) }

// check goes by the /sys and /proc under root.
func check(root, path string) error {
	device, err := filepath.EvalSymlinks(path)
	if err != nil {
		return fmt.Errorf("%s is missing: plug the device in, or enable the port; %s", path, freeIt)
	}
	if info, err := os.Stat(device); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // its writer has it open, as it should
	}
	if err := checkConsole(root, path, device); err != nil {
		return err
	}
	readers, _ := findReaders(root, device)
	if i := slices.IndexFunc(readers, func(p process) bool { return !strings.HasPrefix(p.name(), "kimono") }); i >= 0 {
		return readers[i].complaint(path, device)
	}
	return nil
}

// checkConsole objects to the kernel's console, which sends its own text to the device.
func checkConsole(root, path, device string) error {
	tty := filepath.Base(device)
	if slices.Contains(strings.Fields(read(root, "sys/class/tty/console/active")), tty) {
		return fmt.Errorf("%s is the kernel's console: take console=%s from the kernel's command line; %s", path, tty, freeIt)
	}
	return nil
}

// A process is its directory in /proc.
type process string

func (p process) name() string { return read(string(p), "comm") }
func (p process) String() string {
	return fmt.Sprintf("%q (process %s)", p.name(), filepath.Base(string(p)))
}

// findReaders returns the other processes that have the device open for reading, and those whose files we may not see.
func findReaders(root, device string) (readers, hidden []process) {
	directories, _ := filepath.Glob(filepath.Join(root, "proc/[0-9]*"))
	for _, directory := range directories {
		if filepath.Base(directory) == strconv.Itoa(os.Getpid()) {
			continue
		}
		if reads, err := process(directory).reads(device); reads {
			readers = append(readers, process(directory))
		} else if errors.Is(err, fs.ErrPermission) {
			hidden = append(hidden, process(directory))
		}
	}
	return readers, hidden
}

// reads overlooks a program that only writes, as one that sends RTK corrections may. It also overlooks
// the maker of a pty, such as socat, which keeps both of its ends open.
func (p process) reads(device string) (reads bool, err error) {
	descriptors, err := os.ReadDir(filepath.Join(string(p), "fd"))
	for _, d := range descriptors {
		link := filepath.Join(string(p), "fd", d.Name())
		switch target, err := os.Readlink(link); {
		case errors.Is(err, fs.ErrPermission):
			return false, err
		case filepath.Base(target) == "ptmx" && strings.HasPrefix(device, "/dev/pts/"):
			return false, nil
		case target == device:
			info, err := os.Lstat(link) // the link has the mode in which the file was opened
			reads = reads || err == nil && info.Mode()&0o400 != 0
		}
	}
	return reads, err
}

func (p process) complaint(path, device string) error {
	if name := p.name(); strings.HasSuffix(name, "getty") || name == "login" {
		return fmt.Errorf(`%s has a login prompt, %v: run "systemctl mask --now serial-getty@%s", `+
			`or on a Jetson "systemctl disable --now nvgetty"`, path, p, filepath.Base(device))
	}
	return fmt.Errorf("%v has %s open: stop it, or take the position from it over UDP or gpsd", p, path)
}

// unnamed is the complaint about a program whose files we may not see. Anyone may see its command line, which often names the port.
func unnamed(path, device string) error {
	_, hidden := findReaders("/", device)
	for _, p := range hidden {
		words := strings.FieldsFunc(read(string(p), "cmdline"), func(r rune) bool { return strings.ContainsRune("\x00 =,", r) })
		if slices.ContainsFunc(words, func(word string) bool {
			word, _, _ = strings.Cut(word, ":") // mavlink-router takes PATH:BAUD, and our own KIND:PATH must not count
			return word == path || word == device || "/dev/"+word == device
		}) {
			return fmt.Errorf("it seems that %w", p.complaint(path, device))
		}
	}
	return fmt.Errorf(`another program has %s open: "sudo kimono doctor" with this configuration names it`, path)
}

// read returns a small file's text. An unreadable file counts as empty.
func read(path ...string) string {
	content, _ := os.ReadFile(filepath.Join(path...))
	return strings.TrimSpace(string(content))
}
