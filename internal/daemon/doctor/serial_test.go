package doctor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/config"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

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
		findings := Examine(t.Context(), config.Config{Position: source}, 0)
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Result == Warn && strings.Contains(f.Detail, want) }) {
			t.Errorf("%s: got %+v, want the warning %q", spec, findings, want)
		}
	}
}
