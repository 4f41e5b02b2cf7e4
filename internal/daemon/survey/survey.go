// Package survey lets one node see the whole mesh, whatever its protocol. It broadcasts a small
// request, and every node answers with its name, its fix, its links and its counters.
package survey

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/daemon/names"
	"github.com/kimononet/kimono/proto"
)

const (
	// A round takes minInterval, or answerGap for each node if that is longer, so that the asker
	// gets at most 20 answers a second from a swarm of any size.
	minInterval = 2 * time.Second
	answerGap   = 50 * time.Millisecond

	// A node answers each asker at most once in answerPause, and at most maxAskers at a time.
	answerPause = time.Second
	maxAskers   = 4

	// The asker keeps a report of at most maxNodes, each for at most reportLifetime.
	maxNodes       = 1024
	reportLifetime = time.Hour

	censusRounds = 2  // the most that a census takes
	keptRounds   = 8  // an answer to an earlier round is dropped
	backlog      = 64 // packets that wait for Run
)

// badSurvey is the drop reason for a survey packet that is malformed, or answers no recent round.
const badSurvey proto.Reason = "bad_survey"

// A Node is what a Surveyor needs of its own node. Any goroutine may call these.
type Node struct {
	Report func() (Report, error) // fails only when the node has stopped
	Send   func(proto.Packet)
	Drop   func(proto.Reason) // counts a drop
	Names  *names.Directory   // learns from the answers, and tells how many to expect
}

// A Surveyor is one node's part in surveys. It always answers, and asks only when told to.
type Surveyor struct {
	node    Node
	arrived chan arrival

	mu      sync.Mutex
	askers  map[proto.ID]bool // the nodes that are waiting for an answer, or have just had one
	round   uint32
	askedAt [keptRounds]time.Time // by round
	reports map[proto.ID]Report
}

type arrival struct {
	proto.Packet
	at time.Time
}

// New returns a Surveyor, which the caller must Run.
func New(n Node) *Surveyor {
	return &Surveyor{
		node: n, arrived: make(chan arrival, backlog), askers: map[proto.ID]bool{},
		round: rand.Uint32(), reports: map[proto.ID]Report{},
	}
}

// Receive takes a packet of the Survey service, and keeps its payload. It never waits, and reports
// whether there was room.
func (s *Surveyor) Receive(p proto.Packet) bool {
	select {
	case s.arrived <- arrival{p, time.Now()}:
		return true
	default:
		return false
	}
}

// Run acts on what was received, until ctx ends.
func (s *Surveyor) Run(ctx context.Context) {
	var answering sync.WaitGroup
	defer answering.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-s.arrived:
			var r request
			var why proto.Reason
			switch b := p.Payload; {
			case len(b) > 0 && b[0] == kindAnswer:
				why = s.record(p)
			case !take(&b, &r) || r.Kind != kindRequest || !p.Source.IsNode():
				why = badSurvey
			case !s.admit(p.Source):
				why = proto.RateLimit
			default:
				answering.Go(func() { s.answer(ctx, p, r) })
			}
			if why != "" {
				s.node.Drop(why)
			}
		}
	}
}

func (s *Surveyor) admit(asker proto.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.askers[asker] || len(s.askers) == maxAskers {
		return false
	}
	s.askers[asker] = true
	return true
}

// answer waits for a random share of the spread, so that the nodes do not all send at once.
func (s *Surveyor) answer(ctx context.Context, p arrival, r request) {
	if !waitUntil(ctx, p.at.Add(rand.N(time.Duration(r.Spread)*time.Millisecond+1))) {
		return
	}
	if own, err := s.node.Report(); err == nil {
		at, state := r.Fix.unpack()
		s.node.Send(proto.Packet{
			To: proto.Address{ID: p.Source}, Place: at.Position, Placed: state == proto.FixFresh,
			Class: proto.Regular, Service: proto.Survey, Payload: packAnswer(&own, r.Round, time.Since(p.at)),
		})
	}
	waitUntil(ctx, p.at.Add(answerPause))
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.askers, p.Source)
}

// record stores an answer. It dates the answer from the request, since a router may have held it on the way,
// and since no two clocks agree.
func (s *Surveyor) record(p arrival) proto.Reason {
	var a answer
	b := p.Payload
	if !take(&b, &a) || !p.Source.IsNode() {
		return badSurvey
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	asked := s.askedAt[a.Round%keptRounds]
	if s.round-a.Round >= keptRounds || asked.IsZero() {
		return badSurvey
	}
	r, ok := a.unpack(b, asked.Add(min(time.Duration(a.Delay)*time.Millisecond, p.at.Sub(asked))))
	if r.ID, r.Hops = p.Source, p.Hops; !ok || r.Run.ID != 0 && r.Run.ID != r.ID {
		return badSurvey
	}
	if r.Run.ID != 0 {
		s.node.Names.Learn(r.Run, r.Addresses...)
	}
	old, known := s.reports[r.ID]
	if !known && len(s.reports) == maxNodes {
		return proto.TableFull
	}
	if !r.At.Before(old.At) {
		s.reports[r.ID] = r
	}
	return ""
}

// Poll returns the latest report of every other node, and how long a round takes.
// It begins another round if one is due, so the mesh is asked only for as long as somebody looks.
func (s *Surveyor) Poll(own *Report) (reports []Report, interval time.Duration) {
	_, interval = s.ask(own)
	return s.latest(own.ID), interval
}

// Census asks the mesh, waits for the answers, and asks again if a known node has not answered. It returns
// the latest report of every other node. Those from before asked are of nodes that did not answer.
func (s *Surveyor) Census(ctx context.Context) (reports []Report, asked time.Time, err error) {
	for round := range censusRounds {
		own, err := s.node.Report()
		if err != nil {
			return nil, asked, err
		}
		began, interval := s.ask(&own)
		if round == 0 {
			asked = began
		}
		if !waitUntil(ctx, began.Add(interval)) {
			return nil, asked, ctx.Err()
		}
		reports = s.latest(own.ID)
		missed := func(r Report) bool { return r.At.Before(asked) }
		if !slices.ContainsFunc(reports, missed) && len(reports) >= len(s.node.Names.Present())-1 {
			break
		}
	}
	return reports, asked, nil
}

// latest returns the reports of all nodes but own.
func (s *Surveyor) latest(own proto.ID) []Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.reports, func(id proto.ID, r Report) bool { return id == own || time.Since(r.At) > reportLifetime })
	return slices.Collect(maps.Values(s.reports))
}

// ask begins a round, unless one is under way. It returns when that round began, and how long it takes.
func (s *Surveyor) ask(own *Report) (began time.Time, interval time.Duration) {
	expected := len(s.node.Names.Present()) - 1
	s.mu.Lock()
	interval = max(minInterval, time.Duration(max(len(s.reports), expected))*answerGap)
	began = s.askedAt[s.round%keptRounds]
	due := time.Since(began) >= interval
	if due {
		s.round, began = s.round+1, time.Now()
		s.askedAt[s.round%keptRounds] = began
	}
	r := request{kindRequest, s.round, uint16((interval * 3 / 4).Milliseconds()), packFix(own)}
	s.mu.Unlock()

	if due {
		s.node.Send(proto.Packet{To: proto.Address{ID: proto.Broadcast}, Class: proto.Regular, Service: proto.Survey, Payload: put(nil, r)})
	}
	return began, interval
}

// waitUntil reports whether the time came before ctx ended.
func waitUntil(ctx context.Context, t time.Time) bool {
	select {
	case <-time.After(time.Until(t)):
		return true
	case <-ctx.Done():
		return false
	}
}
