// Package seal protects a mesh with a shared key. It wraps any router, encrypts and authenticates each
// frame that the router sends, and lets through only frames that are genuine, recent and new.
// Like a router it does no I/O. docs/reference/seal.md has the layouts, and docs/guide/security.md the threat model.
package seal

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
)

// Why a frame does not reach the inner router.
const (
	Unsealed   proto.Reason = "unsealed"   // its sender has no key
	WrongKey   proto.Reason = "wrong_key"  // it names a key that this node lacks
	Forged     proto.Reason = "forged"     // it names one of our keys, and was damaged or made without it
	Replayed   proto.Reason = "replayed"   // it has been here before, or was sealed too long ago
	Unverified proto.Reason = "unverified" // its sender did not answer the challenge
	HalfLost   proto.Reason = "half_lost"  // it is one fragment of a split frame, and the other never came
)

// Config is what a Router is made of.
type Config struct {
	ID   proto.ID
	Keys []Key // the node encrypts with the first, and accepts any of them

	// Seed must be secret and never used before: a real node takes it from crypto/rand at each
	// start. The same seed twice, with the same ID and key, would repeat nonces.
	Seed [32]byte

	// Slept, if not nil, returns for how long the host has been suspended in all, which the router's
	// clock leaves out. It is called for each genuine frame, so it must be cheap.
	Slept func() time.Duration

	// Opened, if not nil, sees each frame just before the inner router does. It must be cheap too.
	Opened func(frame []byte)
}

// A Router is a proto.Router that puts a seal between another and the link.
type Router struct {
	inner  proto.Router
	id     proto.ID
	keys   []readyKey
	random *rand.Rand

	opened      func(frame []byte)
	slept       func() time.Duration
	sleptBefore time.Duration // what slept returned last

	// The call in progress.
	now proto.Time
	out *proto.Output

	started   proto.Time // of the first call; Never until then
	epoch     epoch
	watched   [watchedFrames]watched
	peers     map[sender]*peer
	swept     proto.Time // when silent peers were last removed
	waiting   waiting
	greetings greetings
	stranger  stranger

	arriving, reported fragments

	// Storage that is used again by each call, so that none allocates.
	frames        []proto.Frame
	plain, sealed [proto.MaxFrame]byte
}

// New wraps inner, which from then on must be called only through the result.
func New(inner proto.Router, c Config) (*Router, error) {
	if !c.ID.IsNode() || c.Seed == [32]byte{} {
		return nil, errors.New("a seal needs a node's ID and a random seed")
	}
	r := &Router{
		inner: inner, id: c.ID, random: rand.New(rand.NewChaCha8(c.Seed)), slept: c.Slept, opened: c.Opened,
		started: proto.Never, peers: map[sender]*peer{}, greetings: newGreetings(),
	}
	if err := r.SetKeys(c.Keys); err != nil {
		return nil, err
	}
	if inner, ok := inner.(trusting); ok {
		inner.Sealed()
	}
	return r, nil
}

// SetKeys replaces the keys, unless it fails. Neighbours stay known, so no frame is lost to the change.
func (r *Router) SetKeys(keys []Key) error {
	ready, err := prepare(keys)
	if err != nil {
		return err
	}
	for _, p := range r.peers {
		// A window outlasts its key by one change, in case the key is put back.
		p.windows = slices.DeleteFunc(p.windows, func(w *window) bool { return !holds(r.keys, w.key) && !holds(ready, w.key) })
		// A holder of a withdrawn key may have misstated the peer's clock, so a frame that looks old causes a challenge.
		p.answered = p.answered.Add(-clockTrustTime)
	}
	r.keys = ready
	return nil
}

// enter begins a call, and returns how many frames out holds already.
func (r *Router) enter(now proto.Time, out *proto.Output) int {
	r.now, r.out = now, out
	if r.started == proto.Never {
		r.allowForSleep() // discards the sleep from before the start
		r.started = now
		r.beginEpoch()
	}
	return len(out.Frames)
}

// Move calls the inner router, and seals the frames that it sends.
func (r *Router) Move(now proto.Time, fix geo.Fix, clock time.Time, out *proto.Output) {
	first := r.enter(now, out)
	r.inner.Move(now, fix, clock, out)
	r.sealFrom(first)
}

// Send calls the inner router, and seals the frames that it sends.
func (r *Router) Send(now proto.Time, p proto.Packet, out *proto.Output) {
	first := r.enter(now, out)
	r.inner.Send(now, p, out)
	r.sealFrom(first)
}

// Receive opens a frame. The previous hop is the one that the seal names, whatever the link says.
func (r *Router) Receive(now proto.Time, _ proto.ID, frame []byte, out *proto.Output) {
	first := r.enter(now, out)
	if err := r.receive(frame); err != nil {
		out.Drop(routed.ReasonOf(err), nil)
	}
	r.sealFrom(first)
}

// Report gives the inner router its own frame back.
func (r *Router) Report(now proto.Time, to proto.ID, frame []byte, outcome proto.Outcome, out *proto.Output) {
	first := r.enter(now, out)
	if inner, outcome, ok := r.reportedFrame(frame, outcome); ok {
		r.inner.Report(now, to, inner, outcome, out)
	}
	r.sealFrom(first)
}

// Tick serves the inner router's timers, and those of the challenges.
func (r *Router) Tick(now proto.Time, out *proto.Output) {
	first := r.enter(now, out)
	r.expireChallenges()
	if r.greetings.due <= now {
		r.greet()
		first = len(out.Frames)
	}
	if r.inner.Deadline() <= now {
		r.inner.Tick(now, out)
	}
	r.sealFrom(first)
}

// Deadline is when Tick is next needed.
func (r *Router) Deadline() proto.Time {
	return min(r.inner.Deadline(), r.greetings.due, r.waiting.deadline())
}

// Stop also gives up the frames that wait for an answer.
func (r *Router) Stop(now proto.Time, out *proto.Output) {
	first := r.enter(now, out)
	for len(r.waiting.challenges) > 0 {
		r.abandon(r.waiting.challenges[0], proto.Stopped)
	}
	r.inner.Stop(now, out)
	r.sealFrom(first)
}

// State returns the inner router's state.
func (r *Router) State(now proto.Time) proto.State { return r.inner.State(now) }
