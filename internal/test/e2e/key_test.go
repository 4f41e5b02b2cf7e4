package e2e

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/base/control"
	"github.com/kimononet/kimono/internal/lab"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/l2/link"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/seal"
)

// keygen does what "kimono keygen > FILE" does, and returns the file's path and content.
func keygen(t testing.TB) (path, key string) {
	path = filepath.Join(t.TempDir(), "mesh.key")
	file, err := os.Create(path)
	must(t, err)
	defer file.Close()
	cmd := exec.Command(program(t), "keygen")
	cmd.Stdout = file
	must(t, cmd.Run())
	text, err := os.ReadFile(path)
	must(t, err)
	return path, string(text)
}

// record keeps the first thousand frames that a node's radio gets, and returns what lists them.
func (m mesh) record(node int) func() [][]byte {
	var mu sync.Mutex
	var frames [][]byte
	conn := m.rawSocket(node, link.DefaultEtherType)
	go func() {
		frame := make([]byte, proto.MaxFrame)
		for range 1000 {
			n, _, err := conn.ReadFrom(frame)
			if err != nil {
				return
			}
			mu.Lock()
			frames = append(frames, bytes.Clone(frame[:n]))
			mu.Unlock()
		}
	}()
	return func() [][]byte {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(frames)
	}
}

func TestOnlyThoseWithTheKeyAreInTheMesh(t *testing.T) {
	t.Parallel()
	const wrong, keyless = 4, 5
	ours, _ := keygen(t)
	theirs, _ := keygen(t)
	c := placed(t, []geo.Vector{{}, {X: 100}, {X: 200}, {X: 100, Y: 10}, {X: 100, Y: 20}}, "--beacon", "300ms")
	c.NodeFlags = map[int][]string{1: {"--key-file", ours}, 2: {"--key-file", ours}, 3: {"--key-file", ours}, wrong: {"--key-file", theirs}}
	m := start(t, c)
	heard := m.record(2)
	m.ping(1, lab.Address(3))
	m.run(1, testenv.Tool(t, "ping"), "-n", "-c", "1", "-i", "0.2", "-w", "50", "-s", "1252", "-p", "736563726574", lab.Address(3).String())

	testenv.Eventually(t, "each side has heard the other", func() bool {
		drops := m.status(2).Drops
		return drops[seal.WrongKey] > 0 && drops[seal.Unsealed] > 0 && m.status(wrong).Key.State == control.KeyWrong && m.status(keyless).Drops[proto.BadType] > 0
	})
	for node, want := range map[int]int{2: 2, wrong: 0, keyless: 0} {
		if reply, err := m.ask(node, control.Request{Op: control.OpNeighbors}); err != nil || len(reply.Neighbors) != want {
			t.Errorf("node %d knows %v (%v), want %d nodes", node, reply.Neighbors, err, want)
		}
	}
	for node, want := range map[int]string{2: lab.ID(wrong).String() + " seals with", wrong: "no node in range shares a key", keyless: "none: anyone"} {
		if got := m.run(node, "kimono", "status"); !strings.Contains(got, want) {
			t.Errorf("the status of node %d is\n%s\nwant %q in it", node, got, want)
		}
	}
	for _, n := range m.Nodes() {
		if log, _ := os.ReadFile(n.Log); bytes.Contains(log, []byte("the node has no key")) != (n.Number == keyless) {
			t.Errorf("node %d logged\n%s\nwant a warning from the keyless node alone", n.Number, log)
		}
	}
	latitude, _ := binary.Append(nil, binary.BigEndian, m.Nodes()[0].Lat)
	for _, frame := range heard() {
		sealed := new(seal.Header).Parse(frame) == nil
		if bytes.Contains(frame, []byte("secret")) || sealed && bytes.Contains(frame, latitude[:5]) {
			t.Fatalf("got the frame %x, want neither payload nor position readable", frame)
		}
	}
}

func TestARecordingIsDroppedBeforeAndAfterARestart(t *testing.T) {
	t.Parallel()
	c := arranged(t, lab.Line, 2)
	c.Key = true
	m := start(t, c)
	m.route(1, 2)
	heard := m.record(2)
	s := m.stream(1, 2, 7)
	for range 10 {
		s.send(100)
	}
	s.awaitAll()
	testenv.Eventually(t, "they are recorded", func() bool { return len(heard()) >= 10 })

	recording, air := heard(), m.jammer(1)
	replay := func() {
		before := m.status(2)
		air.send(2, recording...)
		testenv.Eventually(t, "node 2 has dropped them", func() bool {
			drops := m.status(2).Drops
			return drops[seal.Replayed] >= before.Drops[seal.Replayed]+10
		})
		if got := m.status(2).Counters["packets_delivered"] - before.Counters["packets_delivered"]; got != 0 {
			t.Errorf("node 2 delivered %d packets, want none", got)
		}
	}
	replay()
	must(t, m.Restart(2))
	m.route(2, 1)
	replay()
}

func TestAKeyChangesUnderTrafficWithNoRestartAndNoLoss(t *testing.T) {
	t.Parallel()
	_, oldKey := keygen(t)
	_, newKey := keygen(t)
	dir := t.TempDir()
	install := func(node, text string) {
		must(t, os.WriteFile(filepath.Join(dir, "new"), []byte(text), 0o600))
		must(t, os.Rename(filepath.Join(dir, "new"), filepath.Join(dir, node)))
	}
	install("1", oldKey)
	install("2", oldKey)
	m := start(t, arranged(t, lab.Line, 2, "--key-file", filepath.Join(dir, "{node}")))
	m.ping(1, lab.Address(2))
	s := m.stream(1, 2, 7)
	stop := s.flow(100, 20*time.Millisecond)

	install("1", "oops")
	testenv.Eventually(t, "node 1 complains of its file", func() bool { return strings.Contains(m.status(1).Key.FileError, ":1: is not a key") })
	for _, text := range []string{oldKey + newKey, newKey + oldKey, newKey} {
		for i, name := range []string{"1", "2"} {
			before := m.status(i + 1).Key.Keys
			install(name, text)
			testenv.Eventually(t, "node "+name+" has read its file", func() bool {
				k := m.status(i + 1).Key
				return k.FileError == "" && (len(k.Keys) != len(before) || k.Keys[0].ID != before[0].ID)
			})
			s.awaitMore(2)
		}
	}
	stop()
	s.awaitAll()
	if lost := m.status(1).Drops[seal.WrongKey] + m.status(2).Drops[seal.WrongKey]; lost > 0 {
		t.Errorf("got %d frames under a wrong key, want none", lost)
	}
}

func TestTheControlSocketIsForRootAndOneGroup(t *testing.T) {
	t.Parallel()
	m := start(t, arranged(t, lab.Line, 2, "--socket-group", "4242"))
	info, err := os.Stat(m.Socket(1))
	must(t, err)
	if owner := info.Sys().(*syscall.Stat_t); info.Mode().Perm() != 0o660 || owner.Uid != 0 || owner.Gid != 4242 {
		t.Errorf("got %v of %d:%d, want the mode 0660, root and the group 4242", info.Mode(), owner.Uid, owner.Gid)
	}
}
