package seal

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

// A greeting's body is a random token (8), a count (1), that many IDs of nodes that are to echo
// the token, and then echoes. An echo is another node's token (8), and how long before this
// frame's clock it was heard (2). So one broadcast challenges and answers a whole cell.
const (
	tokenSize        = 8
	askedAt          = tokenSize + 1
	echoSize         = tokenSize + 2
	maxAsked         = 64
	maxEchoes        = (maxBody - askedAt - maxAsked*routed.IDSize) / echoSize
	maxPendingEchoes = 256
	keptTokens       = 32
)

// The gap between greetings grows with the number of nodes heard within neighborSpan, so that a cell
// of any size sends about the same number in all.
const (
	minGap, maxGap = 20 * time.Millisecond, 300 * time.Millisecond
	gapForEach     = 3 * time.Millisecond
	neighborSpan   = 30 * time.Second
)

type greetings struct {
	due    proto.Time // of the next, or Never
	quiet  proto.Time // until then only an urgent greeting may be sent
	gap    time.Duration
	urgent bounded.Bucket

	tokens        [keptTokens]token // our latest
	next          int
	pendingEchoes []echo
}

type token struct {
	value uint64
	sent  proto.Time
}

// An echo is an answer that waits to be sent. One that nobody asked for is added to the next broadcast
// greeting, which saves a challenge later.
type echo struct {
	to    proto.ID
	token uint64
	heard time.Duration // on the clock of our epoch
	asked bool
}

func newGreetings() greetings {
	return greetings{due: proto.Never, gap: minGap, urgent: bounded.Bucket{PerSecond: 2, Burst: 6}}
}

// wantGreeting schedules a greeting. One caused by a unicast frame is urgent, since a packet may be
// waiting. One caused by a broadcast gets a random delay, since every receiver will answer.
func (r *Router) wantGreeting(urgent bool) {
	switch g := &r.greetings; {
	case g.due <= r.now:
	case urgent && g.urgent.Take(r.now):
		g.due = r.now
	default:
		r.planGreeting(r.now)
	}
}

// planGreeting schedules a greeting within one gap of the earliest time that the rate limit allows.
func (r *Router) planGreeting(at proto.Time) {
	g := &r.greetings
	if at = max(at, g.quiet); g.due > at.Add(g.gap) {
		g.due = at.Add(time.Duration(r.random.Int64N(int64(g.gap))))
	}
}

// greet sends the challenges and echoes that are due. It uses unicast for a single neighbour, so that the card retries.
func (r *Router) greet() {
	r.renewEpoch()
	g := &r.greetings
	g.pendingEchoes = slices.DeleteFunc(g.pendingEchoes, func(e echo) bool { return r.clock()-e.heard > challengeTime })
	r.updateGap()

	var to recipients
	own := token{r.random.Uint64(), r.now}
	body := r.appendAsked(be.AppendUint64(r.plain[:0], own.value), &to)
	if to != 0 || slices.ContainsFunc(g.pendingEchoes, echo.wasAsked) {
		body = r.appendEchoes(body, &to)
		g.tokens[g.next], g.next = own, (g.next+1)%keptTokens
		g.quiet = r.now.Add(g.gap)
		r.transmit(TypeGreeting, proto.Frame{To: proto.ID(to), Class: proto.Control, Path: proto.AllLinks, Bytes: body})
	}

	g.due = proto.Never
	if slices.ContainsFunc(g.pendingEchoes, echo.wasAsked) {
		r.planGreeting(r.now)
	}
	for _, c := range r.waiting.challenges {
		if c.asks < maxAsks {
			r.planGreeting(c.askAt)
		}
	}
}

func (e echo) wasAsked() bool { return e.asked }

// updateGap sets the gap between greetings from the number of neighbours.
func (r *Router) updateGap() {
	if r.now.Sub(r.swept) > peerLifetime {
		r.forgetPeers(peerLifetime)
	}
	neighbors := max(len(r.waiting.challenges), len(r.greetings.pendingEchoes))
	for _, p := range r.peers {
		if r.now.Sub(p.heard) < neighborSpan {
			neighbors++
		}
	}
	r.greetings.gap = min(max(time.Duration(neighbors)*gapForEach, minGap), maxGap)
}

// recipients is a greeting's destination: zero for nobody, one node, or Broadcast.
type recipients proto.ID

func (a *recipients) add(id proto.ID) {
	if *a != 0 && *a != recipients(id) {
		id = proto.Broadcast
	}
	*a = recipients(id)
}

func (r *Router) appendAsked(body []byte, to *recipients) []byte {
	body = append(body, 0)
	for _, c := range r.waiting.challenges {
		if c.asks < maxAsks && c.askAt <= r.now && body[tokenSize] < maxAsked {
			c.askAt = r.now.Add(max(firstRetry<<c.asks, r.greetings.gap))
			c.asks++
			body[tokenSize]++
			body = routed.AppendID(body, c.id)
			to.add(c.id)
		}
	}
	return body
}

// appendEchoes appends as many pending echoes as fit, beginning with those that were asked for.
func (r *Router) appendEchoes(body []byte, to *recipients) []byte {
	g, room := &r.greetings, maxEchoes
	for _, asked := range [...]bool{true, false} {
		g.pendingEchoes = slices.DeleteFunc(g.pendingEchoes, func(e echo) bool {
			if e.asked != asked || room == 0 || !asked && proto.ID(*to) != proto.Broadcast {
				return false
			}
			room--
			body = be.AppendUint16(be.AppendUint64(body, e.token), uint16((r.clock()-e.heard)/clockUnit))
			to.add(e.to)
			return true
		})
	}
	return body
}

// receiveGreeting handles a greeting, which may be a replay. The peer p is nil for an unknown sender.
func (r *Router) receiveGreeting(p *peer, h *Header, body []byte) error {
	if len(body) < askedAt {
		return proto.Short
	}
	echoesAt := askedAt + int(body[tokenSize])*routed.IDSize
	if len(body) < echoesAt || (len(body)-echoesAt)%echoSize != 0 {
		return proto.Short
	}
	asked := false
	for b := body[askedAt:echoesAt]; len(b) > 0; b = b[routed.IDSize:] {
		asked = asked || routed.ReadID(b) == r.id
	}
	known := p != nil && r.recent(p, h)
	if began, ok := r.findEcho(h, body[echoesAt:]); ok {
		if p == nil {
			if p = r.admit(h.sender()); p == nil {
				return proto.TableFull
			}
		}
		p.began, p.answered, p.heard, known = began, r.now, r.now, true
		r.release(h.sender(), p)
	}
	if known {
		r.note(p, h)
	}
	if asked || !known {
		r.queueEcho(echo{h.From, be.Uint64(body), r.clock(), asked})
	}
	if asked {
		r.wantGreeting(h.To == r.id)
		if !known {
			r.challenge(h) // a node that challenges us is about to send
		}
	}
	return nil
}

// findEcho looks for a token that this node sent lately. The sender cannot have heard it before
// it was sent, which bounds the time at which the sender's clock began.
func (r *Router) findEcho(h *Header, echoes []byte) (began proto.Time, ok bool) {
	for _, t := range &r.greetings.tokens {
		if t == (token{}) || r.now.Sub(t.sent) > challengeTime {
			continue
		}
		for e := range slices.Chunk(echoes, echoSize) {
			if be.Uint64(e) == t.value {
				heard := h.Clock - time.Duration(be.Uint16(e[tokenSize:]))*clockUnit
				return t.sent.Add(-heard - clockUnit), true // the reading was rounded down
			}
		}
	}
	return 0, false
}

// queueEcho keeps one echo for each node: that of its latest token.
func (r *Router) queueEcho(e echo) {
	g := &r.greetings
	i := slices.IndexFunc(g.pendingEchoes, func(old echo) bool { return old.to == e.to })
	switch {
	case i >= 0:
		e.asked = e.asked || g.pendingEchoes[i].asked
	case len(g.pendingEchoes) < maxPendingEchoes:
		g.pendingEchoes = append(g.pendingEchoes, e)
		return
	case e.asked:
		i = slices.IndexFunc(g.pendingEchoes, func(old echo) bool { return !old.asked })
	}
	if i >= 0 {
		g.pendingEchoes[i] = e
	}
}
