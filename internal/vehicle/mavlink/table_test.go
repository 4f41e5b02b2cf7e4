package mavlink

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestTheTableAgreesWithNodeMAVLink(t *testing.T) {
	script := testenv.NodeMAVLink(t, "table.mjs")
	compared := 0
	for line := range strings.Lines(testenv.Output(t, exec.Command(script[0], script[1:]...))) {
		var want definition
		if _, err := fmt.Sscan(line, &want.id, &want.crcExtra, &want.target); err != nil {
			t.Fatal(err)
		}
		got, listed := want.id.definition()
		if listed {
			compared++
		}
		if listed && got.crcExtra != want.crcExtra || want.target != none && (!listed || got.target != want.target) {
			t.Errorf("got %+v, want the CRC extra and the target of %+v", got, want)
		}
	}
	if compared < len(definitions)*9/10 {
		t.Errorf("compared %d of %d messages, want nearly all", compared, len(definitions))
	}
}
