package names

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/proto"
)

var cleanNames = map[string]string{
	"drone4":                  "drone4",
	"Süd_2":                   "Süd_2",
	"ड्रोन":                   "ड्रोन",
	"\x1b]0;owned\a\r\n":      "__0_owned___",
	"\u009b2J":                "_2J",
	"<img src=x>":             "_img_src_x_",
	"$(reboot)":               "__reboot_",
	"a\u202eb\u2066c\u200f":   "a_b_c_",
	"a\u3164\u034f\ufe0f":     "a___",
	"\xff\xc0":                "__",
	"10.77.0.5":               "10_77_0_5",
	"3f2a9c0d1e4b":            "node-3f2a9c0d1e4b",
	"--help":                  "_-help",
	strings.Repeat("é", 1000): strings.Repeat("é", 31),
}

func TestANameIsOnlyText(t *testing.T) {
	for text, want := range cleanNames {
		if got := Clean(text); got != want {
			t.Errorf("Clean(%q): got %q, want %q", text, got, want)
		}
		if err := Check(text); (err == nil) != (text == want) {
			t.Errorf("Check(%q): got %v", text, err)
		}
	}
}

func FuzzNote(f *testing.F) {
	for text := range cleanNames {
		f.Add(Run{ID: 2, Name: text}.Append([]byte{1}, time.Time{}))
	}
	f.Fuzz(func(t *testing.T, note []byte) {
		d := New(1, "own")
		d.Hear(2, netip.Addr{}, note)
		for _, r := range d.Present() {
			if r.Name != "" && Check(r.Name) != nil || d.Name(1) != "own" {
				t.Errorf("took %q, and is now called %q", r.Name, d.Name(1))
			}
		}
	})
}

// A mesh floods each note to every node with another ID, as the routers do. It needs virtual time.
type mesh struct {
	nodes   []*Directory
	claimAt map[*Directory]time.Time
	early   int // notes that no regular claim carried
}

func newMesh(size int) *mesh {
	m := &mesh{claimAt: map[*Directory]time.Time{}}
	for i := range size {
		m.start(proto.ID(i+1), fmt.Sprint("drone", i+1))
	}
	m.run(10 * time.Minute)
	m.early = 0
	return m
}

func (m *mesh) start(id proto.ID, name string) *Directory {
	d := New(id, name)
	m.nodes = append(m.nodes, d)
	return d
}

func (m *mesh) stop(d *Directory) {
	m.nodes = slices.DeleteFunc(m.nodes, func(other *Directory) bool { return other == d })
}

func address(id proto.ID) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(id >> 8), byte(id)}) }

func (m *mesh) run(span time.Duration) {
	for end := time.Now().Add(span); time.Now().Before(end); time.Sleep(500 * time.Millisecond) {
		for _, d := range m.nodes {
			switch now := time.Now(); {
			case !now.Before(m.claimAt[d]):
				m.claimAt[d] = now.Add(min(2*time.Second+3*now.Sub(d.Own().Started), 2*time.Minute))
			case d.Due():
				m.early++
			default:
				continue
			}
			note := d.Note()
			for _, other := range m.nodes {
				if other.id != d.id {
					other.Hear(d.id, address(d.id), note)
				}
			}
		}
	}
}

// expect checks that every node finds that many pairs of twins, and groups of namesakes.
func (m *mesh) expect(t *testing.T, when string, twins, namesakes int) {
	t.Helper()
	for _, d := range m.nodes {
		if len(d.Twins()) != twins || len(d.Namesakes()) != namesakes {
			t.Fatalf("%s, %s: got the twins %v and the namesakes %v, want %d and %d", when, d.Own().Name, d.Twins(), d.Namesakes(), twins, namesakes)
		}
	}
}

func TestANewcomerCostsOneNoteFromEachNodeAndAnIdleMeshNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(20)
		if m.run(10 * time.Minute); m.early != 0 {
			t.Errorf("got %d early notes in an idle mesh, want none", m.early)
		}
		late := m.start(99, "late")
		m.run(25 * time.Second)
		if at := late.Addresses(7); len(late.Present()) != 21 || !slices.Equal(at, []netip.Addr{address(7)}) || late.Name(7) != "drone7" || m.nodes[0].Name(99) != "late" {
			t.Errorf("got %v, and node 7 at %v, want every name and address", late.Present(), at)
		}
		if m.run(10 * time.Minute); m.early > 2*20 { // the newcomer also answers those that are new to it
			t.Errorf("got %d early notes, want about 20", m.early)
		}
	})
}

func TestEveryNodeSeesTwinsForAsLongAsBothRun(t *testing.T) {
	for _, size := range []int{2, 30} {
		synctest.Test(t, func(t *testing.T) {
			m := newMesh(size)
			twin := m.start(1, "clone")
			m.run(20 * time.Second)
			for range 300 {
				m.expect(t, "with a twin", 1, 0)
				m.run(time.Second)
			}
			if got := twin.Twins()[0]; got[0].Name != "clone" || got[1].Name != "drone1" || m.early > 320+size {
				t.Errorf("got %v after %d early notes, want both names for at most a note a second", got, m.early)
			}
			m.stop(twin)
			m.run(twinLifetime + time.Second)
			m.expect(t, "after it stopped", 0, 0)
		})
	}
}

func TestANodeKeepsSendingOnlyWhileItHearsATwin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(1)
		for range 20 {
			m.nodes[0].HearTwin()
			m.run(time.Second)
		}
		if m.run(time.Hour); m.early < 4 || m.early > 5 {
			t.Errorf("got %d early notes, want one every 5 s for 20 s", m.early)
		}
	})
}

func TestARestartOrANewCardIsNoFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(4)
		d := m.nodes[0]
		for i, uptime := range []int{1, 1, 2, 4, 1, 9, 40, 3, 200} {
			m.stop(d)
			d = m.start(proto.ID(1+i/6*100), "drone1")
			for range 2 * uptime {
				m.run(500 * time.Millisecond)
				m.expect(t, fmt.Sprint("in run ", i), 0, 0)
			}
		}
	})
}

func TestNamesakesLastUntilOneIsRenamedOrGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(3)
		for _, end := range []func(){
			func() { m.start(9, "drone9"); m.run(time.Second) },
			func() { m.run(leastPresence) },
		} {
			d := m.start(proto.ID(len(m.nodes)+6), "DRONE2")
			m.run(3 * time.Minute)
			m.expect(t, "with a namesake", 0, 1)
			m.stop(d)
			end()
			m.expect(t, "afterwards", 0, 0)
		}
	})
}

func TestAFullDirectoryForgetsTheLongestSilent(t *testing.T) {
	d := New(1, "own")
	for i := range 2 * maxNodes {
		d.Learn(Run{ID: proto.ID(i + 2), Name: "other", Heard: time.Now().Add(time.Duration(i-2*maxNodes) * time.Millisecond)})
	}
	if len(d.nodes) != maxNodes || d.Name(1) != "own" || d.Name(2) != "" || d.Name(2*maxNodes) != "other" {
		t.Errorf("got %d nodes, want this one and the latest %d", len(d.nodes), maxNodes-1)
	}
}

func TestTheLogNamesEachKnownID(t *testing.T) {
	var text strings.Builder
	d := New(1, "own")
	d.Learn(Run{ID: 2, Name: "drone2", Heard: time.Now()})
	d.Logger(slog.New(slog.NewTextHandler(&text, nil))).With("a", 2).Info("hello", "id", proto.ID(1), "other", proto.ID(2), "third", proto.ID(3))
	want := "a=2 id=00:00:00:00:00:01 name=own other=00:00:00:00:00:02 other_name=drone2 third=00:00:00:00:00:03\n"
	if !strings.HasSuffix(text.String(), want) {
		t.Errorf("got %q, want it to end in %q", &text, want)
	}
}
