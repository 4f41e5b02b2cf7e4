package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTrackPrintsALogAsCSVOrJSON(t *testing.T) {
	log := filepath.Join(t.TempDir(), "flight.gpx")
	const gpx = `<gpx><trkpt lat="47.1" lon="8.1"><ele>500.5</ele><time>2024-06-01T14:00:00+02:00</time></trkpt></gpx>`
	if err := os.WriteFile(log, []byte(gpx), 0o600); err != nil {
		t.Fatal(err)
	}
	for flag, want := range map[string]string{
		"--json=false": "time,lat,lon,alt,speed,course\n2024-06-01T12:00:00Z,47.1,8.1,500.5,,\n",
		"--json":       `{"time":"2024-06-01T12:00:00Z","lat":47.1,"lon":8.1,"alt":500.5,"speed":null,"course":null}` + "\n",
	} {
		var out strings.Builder
		cmd := trackCommand()
		cmd.SetArgs([]string{flag, log})
		cmd.SetOut(&out)
		if err := cmd.Execute(); err != nil || out.String() != want {
			t.Errorf("%s: got %q and the error %v, want %q", flag, &out, err, want)
		}
	}
}
