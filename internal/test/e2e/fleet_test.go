package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/seal"
)

// members is a lab whose node N is droneN of one fleet. The operator is at node 1.
type members struct {
	mesh
	dir, states string
}

// startMembers runs a member at each place, and enrols some more that are absent.
func startMembers(t testing.TB, absent int, places ...geo.Vector) members {
	f := members{dir: t.TempDir(), states: t.TempDir()}
	c := placed(t, places, "--state", filepath.Join(f.states, "{node}"), "--beacon", "500ms")
	testenv.Output(t, exec.Command(program(t), "fleet", "init", f.dir))
	for i := range len(places) + absent {
		f.add(t, fmt.Sprint("drone", i+1), i+1)
	}
	f.mesh = start(t, c)
	return f
}

func (f members) add(t testing.TB, name string, node int) {
	out := filepath.Join(f.states, fmt.Sprint(node))
	must(t, os.RemoveAll(out))
	testenv.Output(t, exec.Command(program(t), "fleet", "add", f.dir, name, "--out", out))
}

// command begins "kimono fleet NAME DIR" at the operator's node.
func (f members) command(name string, flags ...string) (wait func() (string, error)) {
	return f.begin(1, nil, append([]string{"kimono", "fleet", name, f.dir}, flags...)...)
}

// awaitKey waits until a node has only the key of that number.
func (f members) awaitKey(node int, number uint32) {
	f.t.Helper()
	testenv.Eventually(f.t, fmt.Sprintf("node %d has only key number %d", node, number), func() bool {
		k := f.status(node).Key
		return k.Fleet.KeyNumber == number && len(k.Keys) == 1
	})
}

func TestOneCommandShutsALostNodeOutAndLosesNoPacket(t *testing.T) {
	t.Parallel()
	const lost = 4
	f := startMembers(t, 0, geo.Vector{}, geo.Vector{X: 120}, geo.Vector{X: 240}, geo.Vector{X: 120, Y: 120})
	f.ping(lost, lab.Address(3))
	f.ping(1, lab.Address(3))
	out, back := f.stream(1, 3, 7), f.stream(3, 1, 7)
	stopOut, stopBack := out.flow(1000, 20*time.Millisecond), back.flow(100, 20*time.Millisecond)

	if got, err := f.command("rekey", "--revoke", "Drone4", "--timeout", "50s")(); err != nil || !strings.Contains(got, "every member has key number 2") {
		t.Fatalf("got %q (%v), want every member to confirm", got, err)
	}
	for node := 1; node < lost; node++ {
		if k := f.status(node).Key; k.Fleet.KeyNumber != 2 || len(k.Keys) != 1 {
			t.Errorf("when the command returned, node %d had %+v, want only the new key", node, k)
		}
	}
	out.awaitMore(2)
	stopOut()
	stopBack()
	out.awaitAll()
	back.awaitAll()
	testenv.Eventually(t, "the lost node's frames are refused", func() bool { return f.status(2).Drops[seal.WrongKey] > 0 })
	testenv.Eventually(t, "its neighbour names it", func() bool { return strings.Contains(f.run(2, "kimono", "status"), "one of them is revoked") })
	if got := f.run(lost, "kimono", "status"); !strings.Contains(got, "REVOKED") {
		t.Errorf("the lost node's status is\n%s\nwant it to say that it is revoked", got)
	}

	t.Log("the aircraft is found, and joins with a new identity")
	f.add(t, "found", lost)
	must(t, f.Restart(lost))
	f.awaitKey(lost, 2)
	f.ping(lost, lab.Address(1))
	text, err := f.command("status", "--json", "--timeout", "50s")()
	must(t, err)
	var s struct {
		Members []struct{ Name, State, Node string }
		Revoked []string
	}
	must(t, json.Unmarshal([]byte(text), &s))
	if strings.Count(text, `"current"`) != 4 || s.Members[3].Node != lab.ID(lost).String() || fmt.Sprint(s.Revoked) != "[drone4]" {
		t.Errorf("got %s, want four current members, and drone4 revoked", text)
	}
}

// Node 3 is off for every change, and its relay is killed at a random moment of each.
func TestAFleetSurvivesKillsAndANodeThatWasOffCatchesUp(t *testing.T) {
	t.Parallel()
	killAndRekey(t, 3)
}

func BenchmarkFleetKills(b *testing.B) {
	for b.Loop() {
		killAndRekey(b, 40)
	}
}

func killAndRekey(t testing.TB, changes uint32) {
	f := startMembers(t, 15, geo.Vector{}, geo.Vector{X: 120}, geo.Vector{X: 240})
	must(t, f.Kill(3))
	for range changes {
		wait := f.command("rekey", "--timeout", "1s")
		<-time.After(rand.N(500 * time.Millisecond)) // about the time that a change takes to arrive
		must(t, f.Restart(2))
		if _, err := wait(); err == nil || !strings.Contains(err.Error(), "drone3 (not heard)") {
			t.Fatalf("got %v, want the node that is off to be named", err)
		}
	}
	must(t, f.Restart(3))
	for node := 1; node <= 3; node++ {
		f.awaitKey(node, changes+1)
	}
	f.ping(3, lab.Address(1))
}

func TestRekeyRefusesMistakesAndChangesNothing(t *testing.T) {
	t.Parallel()
	f := startMembers(t, 0, geo.Vector{}, geo.Vector{X: 120})
	roster := filepath.Join(f.dir, "fleet.json")
	backup, err := os.ReadFile(roster)
	must(t, err)
	expect := func(f members, want string, flags ...string) {
		t.Helper()
		if _, err := f.command("rekey", append(flags, "--timeout", "1s")...)(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", flags, err, want)
		}
	}
	other := members{mesh: f.mesh, dir: t.TempDir()}
	expect(other, `"kimono fleet init"`)
	f.run(1, "kimono", "fleet", "init", other.dir)
	expect(other, "is no member of the fleet")
	expect(f, `no member "drone9"`, "--revoke", "drone2,drone9")
	expect(f, "is the local node", "--revoke", "drone1")
	expect(f, "needs a member's name", "--revoke", "")
	if now, _ := os.ReadFile(roster); string(now) != string(backup) {
		t.Error("the roster has changed, want it as it was")
	}

	expect(f, "not confirmed")
	testenv.Eventually(t, "node 1 has the change", func() bool { return f.status(1).Key.Fleet.Change == 2 })
	must(t, os.WriteFile(roster, backup, 0o600))
	expect(f, "its roster may be out of date")
	expect(f, "key number 3", "--from-backup")
}

func TestANodeThatCannotStoreAChangeUsesItAndSaysSo(t *testing.T) {
	t.Parallel()
	f := startMembers(t, 0, geo.Vector{}, geo.Vector{X: 120})
	obstacle := filepath.Join(f.states, "2", "node.json.new")
	must(t, os.MkdirAll(obstacle+"/not empty", 0o700))
	_, _ = f.command("rekey", "--timeout", "1s")()
	testenv.Eventually(t, "the operator and node 2 know of the fault", func() bool {
		got, _ := f.command("status", "--timeout", "1s")()
		return strings.Contains(got, "not stored") && strings.Contains(f.run(2, "kimono", "status"), "cannot be written")
	})
	must(t, os.RemoveAll(obstacle))
	testenv.Eventually(t, "node 2 has stored the change", func() bool { return f.status(2).Key.Fleet.StoreError == "" })
	must(t, f.Kill(1))
	must(t, f.Restart(2))
	f.awaitKey(2, 2)
}
