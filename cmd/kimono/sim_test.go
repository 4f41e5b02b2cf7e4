package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"
)

func trySim(t *testing.T, line string) (string, error) {
	t.Helper()
	var out bytes.Buffer
	root := rootCommand()
	root.SetOut(&out)
	root.SetArgs(strings.Fields("sim " + line))
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func runSim(t *testing.T, line string) string {
	t.Helper()
	out, err := trySim(t, line)
	if err != nil {
		t.Fatalf("sim %s: %v", line, err)
	}
	return out
}

func simJSON(t *testing.T, line string) (object map[string]any) {
	t.Helper()
	if err := json.Unmarshal([]byte(runSim(t, line+" --json")), &object); err != nil {
		t.Fatal(err)
	}
	return object
}

const smallSim = " --nodes 8 --area 300x300 --packets 10 --warmup 2s --hold 2s"

func TestSimRunHasItsPromisedKeys(t *testing.T) {
	got := simJSON(t, "run paper --runs 3 --seed 9 --speed 5 --range 200 --beacon 2s --mobility walk --channel dcf --loss 0.1 --hostility 0.01 --gps-error 2 --sink mobile"+smallSim)
	for key := range strings.FieldsSeq(`protocol runs sent delivered delivery delivery_ci95 ceiling ceiling_held data_tx control_tx
		data_bytes control_bytes greedy latency_p50_ms latency_p99_ms drops`) {
		if got[key] == nil {
			t.Errorf("no %s in %v", key, got)
		}
	}
	if got["protocol"] != "kimono" || got["runs"] != 3.0 || got["sent"] != 30.0 {
		t.Errorf("got %v, want 30 packets in 3 runs of kimono", got)
	}
}

func TestSimMergeOfASplitSweepIsTheWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	const sweep = "sweep paper speed 5,40 --protocol gpsr,kimono" + smallSim
	whole := runSim(t, sweep+" --runs 3 --plot whole.svg")
	runSim(t, sweep+" --runs 1 --per-run a.csv")
	runSim(t, sweep+" --runs 2 --seed 2 --per-run b.jsonl")
	if merged := runSim(t, "merge b.jsonl a.csv --plot merged.svg"); merged != whole {
		t.Errorf("got\n%s\nwant\n%s", merged, whole)
	}
	got, _ := os.ReadFile("merged.svg")
	if want, _ := os.ReadFile("whole.svg"); len(got) == 0 || !bytes.Equal(got, want) {
		t.Error("the plots differ")
	}
}

func TestSimCaptureHoldsEveryFrame(t *testing.T) {
	t.Chdir(t.TempDir())
	s := simJSON(t, "run paper --pcap air.pcap"+smallSim)
	file, _ := os.ReadFile("air.pcap")
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	var frames, size float64
	for err == nil {
		var frame []byte
		if frame, _, err = r.ReadPacketData(); err == nil && bytes.HasPrefix(frame[12:], []byte{0x88, 0xb5, 0xbe, 0xc0}) {
			frames, size = frames+1, size+float64(len(frame)-14)
		}
	}
	if !errors.Is(err, io.EOF) || frames != s["data_tx"].(float64)+s["control_tx"].(float64) || size != s["data_bytes"].(float64)+s["control_bytes"].(float64) {
		t.Errorf("%v frames of %v bytes, then %v; the summary is %v", frames, size, err, s)
	}
}

func TestSimKiNCoLModesAreThePapersTwoLines(t *testing.T) {
	for mode, protocol := range map[string]string{"mode-cl": "kimono-spec", "mode-cl-gpsr": "gpsr"} {
		got := simJSON(t, mode+" 12 400 300 0.01 20 30 3000")
		want := simJSON(t, "run paper --runs 1 --nodes 12 --area 400x300 --hostility 0.01 --speed 20 --packets 30 --beacon 3s --warmup 5s --protocol "+protocol)
		for _, key := range []string{"protocol", "setup", "delivered", "data_tx"} {
			if got[key] != want[key] {
				t.Errorf("%s: %s is %v, want %v", mode, key, got[key], want[key])
			}
		}
		if got["greedy_tx"].(float64)+got["perimeter_tx"].(float64) != got["data_tx"] {
			t.Errorf("%s: the modes do not add up in %v", mode, got)
		}
		if text := runSim(t, mode+" 2 50 50 0 5 4"); !strings.Contains(text, "Packet Delivery Ratio:  100.0%") {
			t.Errorf("%s printed\n%s", mode, text)
		}
	}
}

func TestSimRefusesAWrongCommandLine(t *testing.T) {
	for line, want := range map[string]string{
		"run":                                "takes a scenario",
		"run paper --nodes 1e9":              `--nodes "1e9": must be a whole number from 2 to 100000`,
		"run paper --nodes 50000":            "the limit is",
		"run paper --runs 0":                 "must be from 1",
		"run paper --protocol olsr":          "no such protocol",
		"run paper --protocol gpsr,GPSR":     "twice",
		"run paper --without nonsense":       "nonsense",
		"run paper --pcap x --runs 2":        "one run",
		"sweep paper sped 1,2":               "no such setting",
		"sweep paper speed 1,1":              "once",
		"sweep paper speed 1,2 --speed 3":    "also swept",
		"sweep paper speed 1,2 --metric joy": "must be one of",
		"mode-cl 27 450 450 2 15 100":        `HOSTILITY "2": must be a number from 0 to 1`,
	} {
		if _, err := trySim(t, line); !errors.As(err, new(usageError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("sim %s: got %v, want a usage error with %q", line, err, want)
		}
	}
}
