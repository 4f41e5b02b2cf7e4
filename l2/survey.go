package l2

import (
	"bytes"

	"github.com/kimononet/kimono/proto"
)

// PostSurvey is Post for a packet of the Survey service.
func (e *Engine) PostSurvey(p proto.Packet) {
	p.Service = proto.Survey
	e.post(func() { e.send(p) })
}

// CountDrop adds one to a counter of the Snapshot, for a packet that was delivered and then refused.
func (e *Engine) CountDrop(why proto.Reason) { e.post(func() { e.drops[why]++ }) }

func (e *Engine) deliverSurvey(p proto.Packet) {
	p.Payload = bytes.Clone(p.Payload)
	switch {
	case e.config.Survey == nil:
		e.drops[noListener]++
	case !e.config.Survey(p):
		e.drops[slowListener]++
	}
}
