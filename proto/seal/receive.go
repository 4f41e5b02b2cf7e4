package seal

import (
	"maps"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	// maxAge is how long a frame is accepted after it was sealed: the engine's longest queue, and a second more.
	maxAge = 3 * time.Second

	// maxLead is how far in the future a frame's sealing may seem to lie, since clocks drift. Beyond
	// that, this node's clock has stood still, and the sender is challenged again.
	maxLead = 500 * time.Millisecond

	// For clockTrustTime after an answer, a frame that looks old is dropped. Later the two clocks may have
	// diverged, as when the sender was suspended, so such a frame causes another challenge.
	clockTrustTime = 10 * time.Second

	// peerLifetime is how long a silent peer's clock is trusted (RFC 8967 §4.4).
	peerLifetime = 5 * time.Minute

	// maxPeers senders are remembered, in 1 KB for each key that they use.
	maxPeers = 2048
)

// A peer is a sender that has answered a challenge.
type peer struct {
	// began is no later than when the sender's clock read zero, on this node's clock. It may be negative.
	began    proto.Time
	answered proto.Time
	heard    proto.Time
	key      KeyID // of its latest frame
	windows  []*window
}

// seen returns the peer's replay window for one key. Each key has its own, so that whoever
// forges high counters with a stolen key cannot silence the peer once that key is withdrawn.
func (p *peer) seen(key KeyID) *window {
	for _, w := range p.windows {
		if w.key == key {
			return w
		}
	}
	w := &window{key: key}
	p.windows = append(p.windows, w)
	return w
}

// receive fails, having changed nothing that the inner router sees, for a frame that is to be dropped.
func (r *Router) receive(frame []byte) error {
	var h Header
	if err := h.Parse(frame); err != nil {
		return err
	}
	if h.To != r.id && h.To != proto.Broadcast {
		return proto.NotForUs
	}
	body, err := open(r.keys, &r.plain, &h, frame)
	if err != nil {
		if err == WrongKey { //nolint:errorlint // never wrapped
			r.stranger = stranger{h.From, h.Key, r.now}
		}
		return err
	}
	r.allowForSleep()
	p := r.peers[h.sender()]
	switch {
	case h.From == r.id:
		return proto.OwnFrame
	case p != nil && (p.seen(h.Key).has(h.Counter) || r.old(p, &h) && r.now.Sub(p.answered) < clockTrustTime):
		return Replayed
	case h.Type == TypeGreeting:
		return r.receiveGreeting(p, &h, body)
	case p == nil || !r.recent(p, &h):
		return r.bufferUntilVerified(&h, body)
	}
	r.accept(p, &h, body)
	return nil
}

// old reports whether a frame may have been sealed more than maxAge ago, or before this node started:
// before a restart, this node may have accepted any frame that old.
func (r *Router) old(p *peer, h *Header) bool {
	sealed := p.began.Add(h.Clock)
	return sealed < r.started || r.now.Sub(sealed) > maxAge
}

// recent reports whether a frame is not old, by a reading of the sender's clock that can still be trusted.
func (r *Router) recent(p *peer, h *Header) bool {
	return !r.old(p, h) && p.began.Add(h.Clock).Sub(r.now) <= maxLead && r.now.Sub(p.heard) < peerLifetime
}

// allowForSleep moves every stored time back by how long the host has been suspended since the last
// frame. Without it, a frame replayed exactly that much later would look recent.
func (r *Router) allowForSleep() {
	if r.slept == nil {
		return
	}
	sleep := r.slept() - r.sleptBefore
	if sleep <= 0 {
		return
	}
	r.sleptBefore += sleep
	r.started = r.started.Add(-sleep)
	for _, p := range r.peers {
		p.began, p.answered, p.heard = p.began.Add(-sleep), p.answered.Add(-sleep), p.heard.Add(-sleep)
	}
	for i := range r.greetings.tokens {
		if t := &r.greetings.tokens[i]; *t != (token{}) {
			t.sent = t.sent.Add(-sleep)
		}
	}
}

// note records a frame that is recent and new.
func (r *Router) note(p *peer, h *Header) {
	p.seen(h.Key).add(h.Counter)
	p.heard, p.key = r.now, h.Key
	p.began = min(p.began, r.now.Add(-h.Clock)) // its clock may run faster than ours
}

// accept passes a frame that is recent and new to the inner router.
func (r *Router) accept(p *peer, h *Header, body []byte) {
	r.note(p, h)
	if h.Type != TypeWhole {
		other := r.arriving.take(h)
		if other == nil {
			if r.arriving.put(h, body, proto.Sent) {
				r.out.Drop(HalfLost, nil)
			}
			return
		}
		body = other.join(body)
	}
	if r.opened != nil {
		r.opened(body)
	}
	r.inner.Receive(r.now, h.From, body, r.out)
}

// admit makes s a peer, unless the table is full of senders that are busy now.
func (r *Router) admit(s sender) *peer {
	if len(r.peers) == maxPeers && r.now.Sub(r.swept) >= maxAge {
		r.forgetPeers(maxAge)
	}
	if len(r.peers) == maxPeers {
		return nil
	}
	p := new(peer)
	r.peers[s] = p
	return p
}

// forgetPeers drops those that have been silent for longer than silence. From maxAge on that is
// safe: every frame that they sent is too old to be taken again.
func (r *Router) forgetPeers(silence time.Duration) {
	r.swept = r.now
	maps.DeleteFunc(r.peers, func(_ sender, p *peer) bool { return r.now.Sub(p.heard) > silence })
}
