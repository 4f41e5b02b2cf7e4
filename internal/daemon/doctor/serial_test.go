package doctor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

func TestAConsoleOrAGettyOnThePortIsNamed(t *testing.T) {
	for _, c := range []struct{ consoles, holder, want string }{
		{"tty1 ttyS0", "agetty", "take console=ttyS0"},
		{"tty1", "agetty", "serial-getty@ttyS0"},
		{"tty1 ttyS01", "kimono", "<nil>"},
	} {
		root := t.TempDir()
		create := func(path, content string) error {
			path = filepath.Join(root, path)
			return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content+"\n"), 0o644))
		}
		if err := errors.Join(
			create("dev/ttyS0", ""), os.Symlink("ttyS0", root+"/dev/serial0"), create("sys/class/tty/console/active", c.consoles),
			create("proc/7/comm", c.holder), os.Mkdir(root+"/proc/7/fd", 0o755), os.Symlink(root+"/dev/ttyS0", root+"/proc/7/fd/0"),
		); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(portIsFree(root, root+"/dev/serial0")); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestARealProcessThatHoldsThePortIsNamed(t *testing.T) {
	port, err := os.Create(t.TempDir() + "/port")
	if err != nil {
		t.Fatal(err)
	}
	holder := exec.CommandContext(t.Context(), "sleep", "60")
	holder.Stdin = port
	if err := errors.Join(holder.Start(), port.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = holder.Wait() })
	for spec, want := range map[string]string{
		"mavlink:" + port.Name() + "@57600": fmt.Sprintf("(process %d)", holder.Process.Pid),
		"nmea:" + port.Name() + "2":         "is missing",
	} {
		source, err := position.Parse(spec)
		if err != nil {
			t.Fatal(err)
		}
		findings := Examine(config.Config{Position: source})
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Result == Warn && strings.Contains(f.Detail, want) }) {
			t.Errorf("%s: got %+v, want the warning %q", spec, findings, want)
		}
	}
}
