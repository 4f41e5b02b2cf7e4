package studio

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/scenario"
)

func TestThePageNamesTheAircraftThatAreCutOff(t *testing.T) {
	path, s := filepath.Join(t.TempDir(), "survey.csv"), scenario.Paper()
	if err := os.WriteFile(path, []byte("time,x,y\n0,0,0\n40,400,0\n80,0,0"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := s.Set("mobility", path); err != nil {
		t.Fatal(err)
	}
	st, err := New(s, 1, []string{"gpsr"})
	if err != nil {
		t.Fatal(err)
	}
	cutOff := "No path to the ground station: " + nameOf(scenario.DefaultID(1)) + " (survey)."
	for second, want := range map[time.Duration]string{14: "", 16: cutOff, 66: ""} {
		if st.now = second * time.Second; st.cutOff() != want {
			t.Errorf("at %d s: got %q, want %q", second, st.cutOff(), want)
		}
	}
}
