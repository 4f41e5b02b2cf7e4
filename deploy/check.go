package deploy

import (
	"bytes"
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/textfile"
)

const (
	maxBinary = 256 << 20
	maxText   = 1 << 20

	leastSystemd = 239 // added @system-service, without which the unit's filter allows next to no system call
	bpfSystemd   = 246 // is as old as CAP_BPF, which came with Linux 5.8
)

// checkBinary returns the file at source, if it is kimono and is for the image's architecture.
func (m image) checkBinary(source, want string) ([]byte, error) {
	binary, err := textfile.ReadRaw(source, maxBinary)
	if err != nil {
		return nil, err
	}
	fix := fmt.Sprintf(`run "make dist", and give --binary dist/kimono-%s`, want)
	program, err := elf.NewFile(bytes.NewReader(binary))
	info, unknown := buildinfo.Read(bytes.NewReader(binary))
	truncated := func(p *elf.Prog) bool { return p.Off+p.Filesz > uint64(len(binary)) }
	switch {
	case err != nil || unknown != nil || !strings.HasSuffix(info.Path, "/cmd/kimono") || slices.ContainsFunc(program.Progs, truncated):
		return nil, fmt.Errorf("%s is not a kimono binary, or not all of one: %s", source, fix)
	case architecture(program) != want:
		return nil, fmt.Errorf("%s is for %s, and %s is for %s: %s", source, architecture(program), m.Name(), want, fix)
	case slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }):
		return nil, fmt.Errorf("%s needs the libraries of the machine that built it: %s", source, fix)
	}
	return binary, nil
}

// A systemd describes the image's systemd. The binary must match its architecture and not the kernel's,
// because the unit allows only native system calls.
type systemd struct {
	architecture string
	version      int // zero if it cannot be told
}

func (m image) checkSystemd() (systemd, error) {
	for _, init := range []string{"/usr/lib/systemd/systemd", "/lib/systemd/systemd"} {
		s, err := m.readSystemd(init)
		if err != nil {
			continue
		}
		if s.version != 0 && s.version < leastSystemd {
			err = fmt.Errorf("%s has systemd %d, and the unit needs %d or later: use a newer system, such as Debian 11, Ubuntu 20.04 or JetPack 5",
				m.Name(), s.version, leastSystemd)
		}
		return s, err
	}
	return systemd{}, fmt.Errorf("%s is no root file system with systemd: mount the SD card's root partition there, which on a Raspberry Pi is the second", m.Name())
}

// readSystemd takes the version from the name of the program's own library, since it cannot be run here.
func (m image) readSystemd(path string) (s systemd, err error) {
	f, err := m.open(path)
	if err != nil {
		return s, err
	}
	defer f.Close()
	program, err := elf.NewFile(f)
	if err != nil {
		return s, err
	}
	s.architecture = architecture(program)
	libraries, _ := program.ImportedLibraries() // a static program has none
	for _, name := range libraries {
		_, _ = fmt.Sscanf(name, "libsystemd-shared-%d", &s.version) // the others do not match
	}
	return s, nil
}

func (m image) systemdWarning() string {
	if s, _ := m.checkSystemd(); s.version != 0 && s.version < bpfSystemd {
		return fmt.Sprintf("systemd %d probably does not know CAP_BPF, so the node will run without eBPF; a newer system has it", s.version)
	}
	return ""
}

// architecture names a program's architecture as "make dist" does.
func architecture(program *elf.File) string {
	switch program.Machine {
	case elf.EM_X86_64:
		return "amd64"
	case elf.EM_AARCH64:
		return "arm64"
	case elf.EM_ARM:
		return "armv7"
	}
	return strings.ToLower(strings.TrimPrefix(program.Machine.String(), "EM_"))
}

func readConfig(source string) (text []byte, c config.Config, err error) {
	if c, err = config.Load(source); err != nil {
		return nil, c, err
	}
	if text, err = textfile.Read(source, maxText); err == nil && len(text) == 0 {
		err = fmt.Errorf("%s: can be read only once; save it as a file", source)
	}
	return text, c, err
}

// planKey returns the key file to write at the path that the configuration names, if one is needed.
func (m image) planKey(at string, from Sources) ([]file, error) {
	const usual = `key-file = "/etc/kimono/mesh.key"`
	switch {
	case at == "" && from.Key == "":
		return nil, nil
	case at == "":
		return nil, fmt.Errorf("%s names no key-file, so the node would not use the key: add %s", from.Config, usual)
	case !strings.HasPrefix(path.Clean(at), "/etc/") || slices.Contains([]string{configPath, wantsPath, networkManagerPath}, path.Clean(at)):
		return nil, fmt.Errorf("%s: key-file must be a file of its own under /etc, such as %s", from.Config, usual)
	case from.Key == "":
		if _, err := m.stat(at); err != nil {
			return nil, fmt.Errorf(`%s needs the key %s, which %s lacks: give --key-file; "kimono keygen" makes one`, from.Config, at, m.Name())
		}
		return nil, nil
	}
	keys, err := keyfile.Read(from.Key)
	var text []byte
	for _, key := range keys {
		text = fmt.Appendf(text, "%x\n", key[:])
	}
	return []file{{path: path.Clean(at), content: text, mode: 0o600}}, err
}
