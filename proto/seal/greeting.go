package seal

import (
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/internal/bounded"
)

// A greeting's body is a random token (8), a count (1), that many IDs of nodes that are to echo
// the token, and then echoes. An echo is another node's token (8), and how long before this
// frame's clock it was heard (2). So one broadcast challenges and answers a whole cell.
const (
	tokenSize  = 8
	askedAt    = tokenSize + 1
	echoSize   = tokenSize + 2
	maxAsked   = 64
	maxEchoes  = (maxBody - askedAt - maxAsked*idSize) / echoSize
	maxOwed    = 256
	keptTokens = 32
)

// Greetings keep a distance that grows with the crowd, so that a cell of any size sends about
// as many. The crowd is the nodes that were heard within crowdSpan.
const (
	minGap, maxGap = 20 * time.Millisecond, 300 * time.Millisecond
	gapForEach     = 3 * time.Millisecond
	crowdSpan      = 30 * time.Second
)

type greetings struct {
	due   proto.Time // of the next, or Never
	quiet proto.Time // until then only one that hurries may go
	gap   time.Duration
	hurry bounded.Bucket

	tokens [keptTokens]token // our latest
	next   int
	owed   []echo
}

type token struct {
	value uint64
	sent  proto.Time
}

// An echo that was not asked for rides in a broadcast if one goes, and saves a challenge later.
type echo struct {
	to    proto.ID
	token uint64
	heard time.Duration // on our run's clock
	asked bool
}

func newGreetings() greetings {
	return greetings{due: proto.Never, gap: minGap, hurry: bounded.Bucket{PerSecond: 2, Burst: 6}}
}

// wantGreeting plans a greeting. A frame for this node alone may be a packet on its way, and its
// greeting hurries. A broadcast has set off all who heard it, so they spread out.
func (r *Router) wantGreeting(hurry bool) {
	switch g := &r.greetings; {
	case g.due <= r.now:
	case hurry && g.hurry.Take(r.now):
		g.due = r.now
	default:
		r.planGreeting(r.now)
	}
}

// planGreeting makes sure of a greeting within a gap of the earliest time that the pace allows.
func (r *Router) planGreeting(at proto.Time) {
	g := &r.greetings
	if at = max(at, g.quiet); g.due > at.Add(g.gap) {
		g.due = at.Add(time.Duration(r.random.Int64N(int64(g.gap))))
	}
}

// greet sends the challenges and the echoes that are due. It addresses a lone neighbour, so that the card retries.
func (r *Router) greet() {
	r.renewRun()
	g := &r.greetings
	g.owed = slices.DeleteFunc(g.owed, func(e echo) bool { return r.clock()-e.heard > challengeTime })
	r.pace()

	var to audience
	own := token{r.random.Uint64(), r.now}
	body := r.appendAsked(be.AppendUint64(r.plain[:0], own.value), &to)
	if to != 0 || slices.ContainsFunc(g.owed, echo.wasAsked) {
		body = r.appendEchoes(body, &to)
		g.tokens[g.next], g.next = own, (g.next+1)%keptTokens
		g.quiet = r.now.Add(g.gap)
		r.transmit(TypeGreeting, proto.Frame{To: proto.ID(to), Class: proto.Control, Path: proto.AllLinks, Bytes: body})
	}

	g.due = proto.Never
	if slices.ContainsFunc(g.owed, echo.wasAsked) {
		r.planGreeting(r.now)
	}
	for _, c := range r.waiting.challenges {
		if c.asks < maxAsks {
			r.planGreeting(c.askAt)
		}
	}
}

func (e echo) wasAsked() bool { return e.asked }

// pace sets the gap from the crowd.
func (r *Router) pace() {
	if r.now.Sub(r.swept) > peerLifetime {
		r.forgetPeers(peerLifetime)
	}
	crowd := max(len(r.waiting.challenges), len(r.greetings.owed))
	for _, p := range r.peers {
		if r.now.Sub(p.heard) < crowdSpan {
			crowd++
		}
	}
	r.greetings.gap = min(max(time.Duration(crowd)*gapForEach, minGap), maxGap)
}

// An audience is nobody, one node, or Broadcast.
type audience proto.ID

func (a *audience) add(id proto.ID) {
	if *a != 0 && *a != audience(id) {
		id = proto.Broadcast
	}
	*a = audience(id)
}

func (r *Router) appendAsked(body []byte, to *audience) []byte {
	body = append(body, 0)
	for _, c := range r.waiting.challenges {
		if c.asks < maxAsks && c.askAt <= r.now && body[tokenSize] < maxAsked {
			c.askAt = r.now.Add(max(firstRetry<<c.asks, r.greetings.gap))
			c.asks++
			body[tokenSize]++
			body = appendID(body, c.id)
			to.add(c.id)
		}
	}
	return body
}

// appendEchoes pays what is owed, as far as there is room: first to those who asked.
func (r *Router) appendEchoes(body []byte, to *audience) []byte {
	g, room := &r.greetings, maxEchoes
	for _, asked := range [...]bool{true, false} {
		g.owed = slices.DeleteFunc(g.owed, func(e echo) bool {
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

// receiveGreeting takes a greeting that may yet be a recording, from a sender whose peer p may be nil.
func (r *Router) receiveGreeting(p *peer, h *Header, body []byte) error {
	if len(body) < askedAt {
		return proto.Short
	}
	echoesAt := askedAt + int(body[tokenSize])*idSize
	if len(body) < echoesAt || (len(body)-echoesAt)%echoSize != 0 {
		return proto.Short
	}
	asked := false
	for b := body[askedAt:echoesAt]; len(b) > 0; b = b[idSize:] {
		asked = asked || readID(b) == r.id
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
		r.owe(echo{h.From, be.Uint64(body), r.clock(), asked})
	}
	if asked {
		r.wantGreeting(h.To == r.id)
		if !known {
			r.challenge(h) // whoever asks is about to send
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

// owe keeps one echo for each node: that of its latest token.
func (r *Router) owe(e echo) {
	g := &r.greetings
	i := slices.IndexFunc(g.owed, func(old echo) bool { return old.to == e.to })
	switch {
	case i >= 0:
		e.asked = e.asked || g.owed[i].asked
	case len(g.owed) < maxOwed:
		g.owed = append(g.owed, e)
		return
	case e.asked:
		i = slices.IndexFunc(g.owed, func(old echo) bool { return !old.asked })
	}
	if i >= 0 {
		g.owed[i] = e
	}
}
