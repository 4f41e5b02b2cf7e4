package sim

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
)

func TestTheReportSaysWhoLosesTheGroundWhenAndForHowLong(t *testing.T) {
	// The range is 150 m, and the relay waits 100 m out. So a path ends at 250 m, and the others fly at 10 m/s.
	dir := t.TempDir()
	for name, rows := range map[string]string{
		"1 relay.csv": "0,0,0\n10,100,0",
		"2 back.csv":  "0,0,0\n40,399.5,0\n80,0,0",
		"3 gone.csv":  "0,0,0\n60,0,0\n90,-299.5,0",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("time,x,y\n"+rows), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s := scenario.Paper()
	if err := s.Set("mobility", dir); err != nil {
		t.Fatal(err)
	}
	var perRun strings.Builder
	var tally, merged report.Tally
	writer := report.NewWriter(&perRun, true)
	b := Batch{Points: []Point{{Scenario: s}}, Protocols: []string{"gpsr"}, Seed: 1, Runs: 2}
	if err := b.Run(t.Context(), func(r report.Run) error { _ = tally.Add(r); return writer.Write(r) }); err != nil {
		t.Fatal(err)
	}
	want := &report.Ground{Seed: 1, Length: 90, Aircraft: []report.Aircraft{
		{Node: 1, Name: "1 relay", Outages: []report.Outage{}},
		{Node: 2, Name: "2 back", Outages: []report.Outage{{From: 25.1, For: 29.9, Distance: 251}}},
		{Node: 3, Name: "3 gone", Outages: []report.Outage{{From: 75.1, For: 14.9, ToEnd: true, Distance: 151}}},
	}}
	if got := tally.Summaries()[0].Ground; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}

	path := filepath.Join(t.TempDir(), "runs.csv")
	if err := os.WriteFile(path, []byte(perRun.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := merged.AddFile(path); err != nil || report.WriteTable(&text, merged.Summaries()) != nil {
		t.Fatal(err)
	}
	const rows = "2 back 2 0:25 251 m 29.9 s 0:55 3 gone 3 1:15 151 m 14.9 s never"
	if !strings.HasSuffix(strings.Join(strings.Fields(text.String()), " "), rows) {
		t.Errorf("merged, the table is\n%s\nwant it to end with %s", &text, rows)
	}
}
