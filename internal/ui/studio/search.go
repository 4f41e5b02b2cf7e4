package studio

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/sim"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/aodv"
	"github.com/kimononet/kimono/proto/wire"
)

// A search is shown for searchDisplayTime after it has stopped spreading. At most maxSearches are followed at once.
const (
	maxSearches       = 4
	searchDisplayTime = time.Second
)

// searches follows the floods that look for a node, by the frames that each router receives.
type searches struct {
	all    []*search
	number int
	data   wire.Data // scratch
}

type search struct {
	number int
	origin proto.ID
	id     uint32
	last   time.Duration
	steps  map[int]int // the step after the one that reached each node
	hops   []hop
}

// identify names the search that a frame belongs to: a route request, or a query for a node's place.
func (ss *searches) identify(frame []byte) (origin proto.ID, id uint32, ok bool) {
	d := &ss.data
	if kind, err := wire.TypeOf(frame); err == nil && kind == wire.TypeData && d.Parse(frame) == nil {
		var n wire.Notice
		return d.Source.ID, d.Sequence, d.Service == proto.Routing && n.Parse(d.Payload) == nil && n.Kind == wire.Query
	}
	return aodv.ParseRequest(frame)
}

func (ss *searches) follow(e sim.Event) {
	origin, id, ok := ss.identify(e.Frame)
	if !ok {
		return
	}
	ss.expire(e.Time)
	i := slices.IndexFunc(ss.all, func(s *search) bool { return s.origin == origin && s.id == id })
	if i < 0 {
		if len(ss.all) == maxSearches || e.From != origin { // or its start has been missed
			return
		}
		ss.number++
		i, ss.all = len(ss.all), append(ss.all, &search{number: ss.number, origin: origin, id: id, steps: map[int]int{e.Peer: 0}})
	}
	s := ss.all[i]
	if _, reached := s.steps[e.Node]; !reached {
		s.hops = append(s.hops, hop{from: e.Peer, to: e.Node, step: s.steps[e.Peer]})
		s.steps[e.Node], s.last = s.steps[e.Peer]+1, e.Time
	}
}

func (ss *searches) expire(now time.Duration) {
	ss.all = slices.DeleteFunc(ss.all, func(s *search) bool { return now-s.last > searchDisplayTime })
}

func (ss *searches) show(st *Studio) (shown []web.Search) {
	ss.expire(st.now)
	for _, s := range ss.all {
		shown = append(shown, web.Search{Number: s.number, From: web.Key(s.origin), Hops: st.showHops(s.hops)})
	}
	return shown
}
