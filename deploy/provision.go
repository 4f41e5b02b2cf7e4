// Package deploy holds what a node needs beside its binary, and puts it all on a root file system.
package deploy

import (
	_ "embed" // for the units and the configuration
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/kimononet/kimono/internal/daemon/config"
)

// The paths are the Debian package's too, so that it can later upgrade a node that was provisioned.
const (
	binaryPath  = "/usr/bin/kimono"
	unitPath    = "/usr/lib/systemd/system/kimono.service"
	tunUnitPath = "/usr/lib/systemd/system/kimono-tun.service"
	wantsPath   = "/etc/systemd/system/multi-user.target.wants/kimono.service"
	configPath  = "/etc/kimono/kimono.toml"
)

//go:embed kimono.service
var unit []byte

//go:embed kimono-tun.service
var tunUnit []byte

//go:embed kimono.toml
var example string

// ExampleConfig is the commented configuration file that the package installs.
func ExampleConfig() string { return example }

// Sources are the paths of the files to install.
type Sources struct {
	Binary string
	Config string
	Key    string // empty if the mesh has none, or the target has it already

	// Fleet is an operator's directory, to which the target is added as Member. If it is empty, the target keeps its identity.
	Fleet, Member string
}

// Provision makes the root file system at dir start a node when it boots, and returns the paths that
// it wrote there. It writes nothing outside dir but the fleet's roster, and if it fails it leaves dir as it was.
func Provision(dir string, from Sources) (written []string, err error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; name the directory where the SD card's root partition is mounted", dir, errors.Unwrap(err))
	}
	defer root.Close()
	target := image{root}
	files, err := target.plan(from)
	if err != nil {
		return nil, err
	}
	if files, err = target.installAsMember(files, from); errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; run as root", err)
	} else if err != nil {
		return nil, err
	}
	for _, f := range files {
		written = append(written, f.path)
	}
	return written, nil
}

// plan reads and checks everything. The link that enables the unit comes last, so that an SD card
// which is pulled out too early starts no node that lacks a part.
func (m image) plan(from Sources) ([]file, error) {
	init, err := m.checkSystemd()
	if err != nil {
		return nil, err
	}
	binary, err := m.checkBinary(from.Binary, init.architecture)
	if err != nil {
		return nil, err
	}
	text, c, err := readConfig(from.Config)
	if err != nil {
		return nil, err
	}
	if err := m.checkFleet(c.StateDir, from); err != nil {
		return nil, err
	}
	key, err := m.planKey(c.KeyFile, from)
	if err != nil {
		return nil, err
	}
	files := append([]file{
		{path: binaryPath, content: binary, mode: 0o755},
		{path: unitPath, content: unit, mode: 0o644},
		{path: tunUnitPath, content: tunUnit, mode: 0o644},
		{path: configPath, content: text, mode: 0o644},
	}, key...)
	return slices.Concat(files, m.planRadio(c), m.planSerial(c), m.planAvahi(c, from.Member), []file{{path: wantsPath, link: unitPath}}), nil
}

// Warnings says what may still keep the node from working on a root that Provision has prepared, and what to do.
func Warnings(dir string, from Sources) []string {
	c, err := config.Load(from.Config)
	if err != nil {
		return []string{err.Error()}
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return []string{err.Error()}
	}
	defer root.Close()
	m := image{root}
	return slices.DeleteFunc([]string{m.systemdWarning(), m.radioWarning(c), m.serialWarning(c), m.avahiWarning(c)}, func(w string) bool { return w == "" })
}
