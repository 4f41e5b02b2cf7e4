package kspr

import (
	"slices"
	"testing"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/aodv"
	"github.com/kimononet/kimono/proto/internal/meshtest"
)

// requests lists the sender and the next hop of each request so far, with -1 for a broadcast.
func requests(m *meshtest.Mesh) (links [][2]int) {
	for _, s := range m.Sent {
		if _, _, ok := aodv.ParseRequest(s.Bytes); ok && s.To == proto.Broadcast {
			links = append(links, [2]int{s.By, -1})
		} else if ok {
			links = append(links, [2]int{s.By, meshtest.Index(s.To)})
		}
	}
	return links
}

func TestARequestGoesByUnicastAndOnlyOutward(t *testing.T) {
	// Routers 1, 2 and 3 hear each other. Having come from 1, a request has no reason to go between the other two.
	m := newMesh(t, 8, 1, map[string]string{"k": "1"})
	m.Join(0, 1, 2, 4, 5, 6)
	m.Join(1, 3, 7)
	m.Join(2, 3)
	m.Run(10 * time.Second)
	m.Send(0, 6)
	m.Run(time.Second)
	got := requests(m)
	slices.SortFunc(got, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	if want := [][2]int{{0, 1}, {1, 2}, {1, 3}, {2, 4}, {4, 5}, {5, 6}}; !slices.Equal(got, want) || len(m.Delivered) != 1 {
		t.Errorf("got requests %v and %d packets, want %v and one", got, len(m.Delivered), want)
	}
}

func TestARequestThatALinkLosesTakesAnother(t *testing.T) {
	m := newMesh(t, 4, 1, nil)
	m.Join(0, 1, 3, 2, 0)
	m.Run(10 * time.Second)
	m.Cut(0, 2) // the first in order of ID
	m.Send(0, 3)
	m.Run(50 * time.Millisecond)
	if got, want := requests(m), [][2]int{{0, 2}, {0, 1}, {1, 3}}; !slices.Equal(got, want) || len(m.Delivered) != 1 {
		t.Errorf("got requests %v and %d packets, want %v and one", got, len(m.Delivered), want)
	}
}

func TestNodesWithOtherSettingsAreCountedAndReachedOnlyByFlooding(t *testing.T) {
	for fallback, want := range map[string]int{"on": 1, "off": 0} {
		m := newMesh(t, 3, 1, nil)
		m.Configure = func(node int, cfg *proto.Config) {
			cfg.Options = map[string]string{"k": []string{"1", "2"}[node%2], "flood-fallback": fallback}
		}
		m.Join(0, 1, 2)
		m.Run(5 * time.Second)
		m.Send(0, 2)
		if m.Run(5 * time.Second); len(m.Delivered) != want || m.Drops[otherSettings] == 0 {
			t.Errorf("fallback %s: got %d packets and drops %v, want %d and other_settings", fallback, len(m.Delivered), m.Drops, want)
		}
	}
}
