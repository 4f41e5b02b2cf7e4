package main

import (
	"strings"
	"testing"
)

func TestARivalThatCannotRunIsLeftOutUnlessItWasChosen(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	// The rivals are entered before --runs 0 is refused, so nothing flies.
	compare := func(args ...string) (string, error) {
		var said strings.Builder
		cmd := labCompareCommand()
		cmd.SilenceUsage, cmd.SilenceErrors = true, true
		cmd.SetErr(&said)
		cmd.SetArgs(append(args, "--runs", "0"))
		err := cmd.ExecuteContext(t.Context())
		return said.String(), err
	}

	said, err := compare()
	if err == nil || !strings.Contains(err.Error(), "--runs") {
		t.Errorf("got %v, want the comparison to go on as far as --runs", err)
	}
	for _, want := range []string{"babeld is left out: babeld is not installed", "batman-adv is left out: ", "batman-adv-fast is left out: "} {
		if !strings.Contains(said, want) {
			t.Errorf("got %q, want %q in it", said, want)
		}
	}

	// Which of the two is missing depends on this computer's kernel.
	if _, err := compare("--against", "batman-adv"); err == nil ||
		!strings.Contains(err.Error(), "no batman-adv module") && !strings.Contains(err.Error(), "apt install batctl") {
		t.Errorf("got %v, want an error that names the missing module or batctl", err)
	}
}
