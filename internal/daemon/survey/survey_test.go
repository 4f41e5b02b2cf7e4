package survey

import (
	"fmt"
	"net/netip"
	"reflect"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

func example(id proto.ID) Report {
	return Report{
		ID: id, Address: netip.MustParseAddr("10.77.0.3"), FixState: proto.FixFresh, Range: 150,
		Fix:     geo.Fix{Position: geo.Position{Lat: -33.5, Lon: 179.25, Alt: 80, HasAlt: true}, Velocity: geo.Velocity{Speed: 12, Bearing: 1.5, Climb: -1}},
		Links:   []Link{{To: 7, Quality: 1, Rate: 54, Loss: 0.2}, {To: 9, Quality: 0.2}},
		Traffic: Traffic{1, 2, 3, 4}, Drops: map[proto.Reason]uint64{proto.HopLimit: 5},
		Identity: Identity{
			Run: names.Run{ID: id, Token: 5, Name: fmt.Sprint("drone", uint64(id))}, Version: "v1.2", Key: "ab12", FixAge: time.Second,
			Addresses: []netip.Addr{netip.MustParseAddr("10.77.0.3"), netip.MustParseAddr("fd00::3")},
		},
	}
}

// A mesh carries every packet between its surveyors, after a delay. Their IDs count from 1.
type mesh struct {
	nodes []*Surveyor
	delay time.Duration

	mu       sync.Mutex
	requests int
	answers  int
	drops    map[proto.Reason]int
}

func newMesh(t *testing.T, size int) *mesh {
	m := &mesh{drops: map[proto.Reason]int{}}
	for id := proto.ID(1); int(id) <= size; id++ {
		s := New(Node{
			Report: func() (Report, error) { return example(id), nil },
			Send:   func(p proto.Packet) { p.Source = id; m.carry(p) },
			Drop:   func(why proto.Reason) { m.count(func() { m.drops[why]++ }) },
			Names:  names.New(id, ""),
		})
		m.nodes = append(m.nodes, s)
		go s.Run(t.Context())
	}
	return m
}

func (m *mesh) count(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func (m *mesh) carry(p proto.Packet) {
	if p.To.ID != proto.Broadcast {
		m.count(func() { m.answers++ })
		time.AfterFunc(m.delay, func() { m.nodes[p.To.ID-1].Receive(p) })
		return
	}
	m.count(func() { m.requests++ })
	for i, s := range m.nodes {
		if proto.ID(i+1) != p.Source {
			s.Receive(p)
		}
	}
}

// watch looks from the first node, as a page does, for some virtual time.
func (m *mesh) watch(d time.Duration) (reports []Report) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
		reports, _ = m.nodes[0].Poll(new(example(1)))
	}
	return reports
}

func TestAnAnswerCarriesTheWholeReport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got, want := newMesh(t, 2).watch(minInterval), example(2)
		if len(got) == 1 {
			want.At, want.Run.Started, want.Run.Heard = got[0].At, got[0].At, got[0].At
		}
		if !reflect.DeepEqual(got, []Report{want}) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestTheMeshIsAskedOnlyWhileSomebodyLooks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(t, 3)
		time.Sleep(time.Minute)
		m.watch(10 * time.Second)
		time.Sleep(time.Minute)
		m.count(func() {
			if m.requests != 5 || m.answers != 10 {
				t.Errorf("got %d requests and %d answers, want 5 rounds of two nodes", m.requests, m.answers)
			}
		})
	})
}

func TestALargeSwarmAnswersNoFaster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(t, 201)
		if got := len(m.watch(100 * time.Second)); got != 200 {
			t.Errorf("got %d reports, want 200", got)
		}
		m.count(func() {
			if m.answers > 20*100+200 {
				t.Errorf("got %d answers in 100 s, want 20 a second", m.answers)
			}
		})
	})
}

func TestAnAnswerThatWasHeldShowsItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(t, 2)
		m.delay = 8 * time.Second
		got := m.watch(20 * time.Second)
		if len(got) != 1 || time.Since(got[0].At) < m.delay {
			t.Errorf("got %+v at %v, want a report at least 8 s old", got, time.Now())
		}
	})
}

func TestANodeLimitsItsAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(t, 10)
		for range 3 {
			for asker := proto.ID(2); asker <= 10; asker++ {
				m.nodes[0].Receive(proto.Packet{Source: asker, Payload: put(nil, request{Kind: kindRequest})})
			}
		}
		m.nodes[0].Receive(proto.Packet{Source: 2, Payload: []byte{kindRequest}})
		time.Sleep(time.Minute)
		m.count(func() {
			if m.answers != maxAskers || m.drops[proto.RateLimit] != 27-maxAskers || m.drops[badSurvey] != 1+maxAskers {
				t.Errorf("got %d answers and the drops %v, want %d answers, which nobody was waiting for", m.answers, m.drops, maxAskers)
			}
		})
	})
}

func unpackAnswer(b []byte) (Report, bool) {
	var a answer
	if !take(&b, &a) {
		return Report{}, false
	}
	return a.unpack(b, time.Time{})
}

func TestTextFromTheAirIsCleaned(t *testing.T) {
	const hostile = "\x1b[2J\u202e\n"
	r := example(1)
	r.Run.Name, r.Version, r.Key, r.Drops = hostile, hostile, hostile, map[proto.Reason]uint64{hostile: 1}
	got, _ := unpackAnswer(packAnswer(&r, 0, 0))
	if got.Run.Name != "__2J__" || got.Version != "?[2J??" || got.Key != got.Version || got.Drops["?[2J??"] != 1 {
		t.Errorf("got %q, %q, %q and %v, want no control character", got.Run.Name, got.Version, got.Key, got.Drops)
	}
}

func TestACensusAsksAgainOnlyForANodeThatIsMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(t, 3)
		for _, wantRequests := range []int{1, 3} {
			reports, asked, err := m.nodes[0].Census(t.Context())
			m.count(func() {
				if err != nil || len(reports) != 2 || reports[0].At.Before(asked) || m.requests != wantRequests {
					t.Errorf("got %d reports after %d requests (%v), want 2 new ones after %d", len(reports), m.requests, err, wantRequests)
				}
			})
			m.nodes[0].node.Names.Learn(names.Run{ID: 9, Heard: time.Now()})
		}
		time.Sleep(time.Minute)
	})
}

func TestTheFullestAnswerIsSmall(t *testing.T) {
	r := example(1)
	for i := range 100 {
		r.Links, r.Drops[proto.Reason(fmt.Sprintf("%d%050d", i, 0))] = append(r.Links, Link{To: proto.ID(i + 10), Quality: 0.5}), 9
	}
	b := packAnswer(&r, 0, 0)
	if got, ok := unpackAnswer(b); !ok || len(got.Links) != maxLinks || got.Links[0].To != 7 || len(b) > 620 {
		t.Errorf("got %d bytes with the links %v, want at most 620 with the best %d", len(b), got.Links, maxLinks)
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(packAnswer(new(example(1)), 1, 0))
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, ok := unpackAnswer(b); ok && (!r.Fix.Valid() || len(r.Links) > maxLinks || len(r.Drops) > maxDrops) {
			t.Errorf("took %+v", r)
		}
	})
}
