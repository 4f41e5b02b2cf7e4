package fleet

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"encoding/binary"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/seal"
)

// Port is where a node takes the operator's messages: the pieces of a change, and questions.
const Port = 65535

// A question is its magic, the key that answers are encrypted to, the places that are asked, and a signature.
const (
	questionMagic = "KMQ1"
	atAsked       = len(questionMagic) + keySize
)

const (
	// RoundTime is how often the operator sends a question.
	RoundTime = time.Second

	// SpreadTime is how long a new change is given to spread before the first question.
	SpreadTime = 2 * time.Second

	// The members answer in the order of the question, answerGap apart. All answers cross the links round
	// the operator, and at a higher rate they crowd out the traffic of a wide mesh.
	answerGap = 50 * time.Millisecond
	maxAsked  = int(RoundTime / answerGap)

	// lateTime is how long an answer may take before its member is asked again.
	lateTime = 500 * time.Millisecond
)

// An Answer is what a member says of itself.
type Answer struct {
	Place    uint16
	ID       proto.ID
	Number   uint32 // of its newest key
	Key      seal.KeyID
	Changing time.Duration // how much longer it accepts an older key
	Stored   bool
}

func isQuestion(payload []byte) bool {
	return len(payload) >= atAsked+ed25519.SignatureSize && string(payload[:len(questionMagic)]) == questionMagic
}

// A pendingAnswer is to the latest question that has named this node.
type pendingAnswer struct {
	at   proto.Time // or Never
	to   proto.ID
	port uint16
	call []byte // the question up to atAsked, which is the same throughout one roll call
}

func (n *Node) takeQuestion(now proto.Time, from proto.ID, p *proto.Packet) error {
	question := p.Payload
	asked := question[atAsked : len(question)-ed25519.SignatureSize]
	for turn := range len(asked) / 2 {
		if int(be.Uint16(asked[2*turn:])) != n.state.Place {
			continue
		}
		if !isSigned(n.state.Operator, question) {
			return seal.Forged
		}
		at := now.Add(time.Duration(turn+1) * answerGap)
		n.answer = pendingAnswer{min(n.answer.at, at), from, p.SourcePort, bytes.Clone(question[:atAsked])}
		break
	}
	return nil
}

func (n *Node) sendAnswer(now proto.Time, out *proto.Output) {
	s, pending := &n.state, n.answer
	n.answer = pendingAnswer{at: proto.Never}
	a := Answer{uint16(s.Place), n.id, s.KeyNumber, seal.Key(s.Key).ID(), n.changing(now), n.stored == s.Change.Number}
	message, _ := binary.Append(pending.call, be, a) // its size is fixed
	payload, err := encrypt(pending.call[len(questionMagic):], nil, sign(s.SignKey, message)[atAsked:])
	if err != nil {
		out.Drop(proto.BadField, nil)
		return
	}
	n.Router.Send(now, proto.Packet{To: proto.Address{ID: pending.to}, Class: proto.Regular, Port: pending.port, SourcePort: Port, Payload: payload}, out)
}

// A RollCall asks the members which key they have, until each has the roster's and no other.
type RollCall struct {
	Reports []Report // in the order of the roster's Members

	roster        *Roster
	call, private []byte
}

// A Report is the latest that is known of a member.
type Report struct {
	Name string
	Answer
	Progress Progress

	due proto.Time // when it is next asked or, if it is Changing, when that ends
}

// Progress is how far a member has come toward the roster's key.
type Progress int

// The steps, in order.
const (
	NotHeard Progress = iota
	OtherKey
	NotStored
	Changing // it has stored the key, and still accepts an older one
	Current
)

func (p Progress) String() string {
	return [...]string{"not heard", "other key", "not stored", "changing", "current"}[p]
}

// NewRollCall begins a roll call whose first question is due at start.
func (r *Roster) NewRollCall(start proto.Time) (*RollCall, error) {
	public, private, err := newRecipient()
	c := &RollCall{roster: r, call: append([]byte(questionMagic), public...), private: private}
	for _, m := range r.Members {
		c.Reports = append(c.Reports, Report{Name: m.Name, Answer: Answer{Place: uint16(m.Place)}, due: start})
	}
	return c, err
}

// Round returns a question to broadcast to Port, or nil if no member needs to be asked now. A member
// that is Changing is not asked again, since neither a frame nor a restart can keep it from finishing.
func (c *RollCall) Round(now proto.Time) []byte {
	var waiting []*Report
	for i := range c.Reports {
		switch r := &c.Reports[i]; {
		case r.due > now:
		case r.Progress >= Changing:
			r.Progress = Current
		default:
			waiting = append(waiting, r)
		}
	}
	if waiting == nil {
		return nil
	}
	slices.SortStableFunc(waiting, func(a, b *Report) int { return cmp.Compare(a.due, b.due) })
	question := bytes.Clone(c.call)
	for turn, r := range waiting[:min(len(waiting), maxAsked)] {
		question, r.due = be.AppendUint16(question, r.Place), now.Add(time.Duration(turn)*answerGap+lateTime)
	}
	return sign(c.roster.SignKey, question)
}

// Take reads an answer, and reports whether it is a member's to this roll call.
// Only progress counts, so an answer that is replayed or was overtaken changes nothing.
func (c *RollCall) Take(now proto.Time, payload []byte) bool {
	var a Answer
	signed, err := decrypt(c.private, nil, payload)
	if err == nil {
		_, err = binary.Decode(signed, be, &a)
	}
	i := c.roster.at(int(a.Place))
	if err != nil || i < 0 || !isSigned(c.roster.Members[i].VerifyKey, slices.Concat(c.call, signed)) {
		return false
	}
	if r, progress := &c.Reports[i], c.progress(a); progress > r.Progress {
		if r.Answer, r.Progress, r.due = a, progress, now; progress == Changing {
			r.due = now.Add(a.Changing)
		}
	}
	return true
}

func (c *RollCall) progress(a Answer) Progress {
	switch {
	case a.Number != c.roster.Change.Number || a.Key != seal.Key(c.roster.Key).ID():
		return OtherKey
	case !a.Stored:
		return NotStored
	case a.Changing > 0:
		return Changing
	}
	return Current
}

// Count is how many members have come at least so far.
func (c *RollCall) Count(least Progress) (n int) {
	for _, r := range c.Reports {
		if r.Progress >= least {
			n++
		}
	}
	return n
}
