package position

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

func TestMessagesMeanTheSameToNodeMAVLink(t *testing.T) {
	t.Parallel()
	var r requester
	var requests []byte
	for step := range askingSteps {
		requests = append(requests, r.ask(frame{v2: true, system: 7, component: 1}, needs[len(needs)-1], step)...)
	}
	args := testenv.NodeMAVLink(t, "navigation.mjs")
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin = bytes.NewReader(requests)
	encoded, understood, _ := strings.Cut(testenv.Output(t, cmd), "\n")
	if want := "COMMAND_LONG to 7/1: 510 33 0\nCOMMAND_LONG to 7/1: 512 244 33\nCOMMAND_LONG to 7/1: 511 33 200000\n" +
		"REQUEST_DATA_STREAM to 7/1: 6 5 1"; strings.TrimSpace(understood) != want {
		t.Errorf("got the requests\n%s\nwant\n%s", understood, want)
	}

	theirs := frames(must(hex.DecodeString(encoded)))
	gps, fixType := theirs[0].gps()
	summary, ok := theirs[3].summary()
	r.progress[len(needs)-1].step = requestInterval
	for want, got := range map[string]string{
		"3 {47 -8 100 true} 15 90 1.5": fmt.Sprint(fixType, gps.Position, gps.Speed, gps.Bearing/degree, gps.Accuracy),
		"true 0":                       fmt.Sprint(theirs[1].estimator()),
		"true 0.5":                     fmt.Sprint(theirs[2].estimator()),
		"true {47 -8 100 true} 5s 2.1": fmt.Sprint(ok, summary.Position, summary.At, summary.Accuracy),
		"511":                          fmt.Sprint(frames(r.take(time.Time{}, theirs[4]))[0].uint16(28)),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
