package position

import "github.com/kimononet/kimono/internal/vehicle/mavlink"

// A frame is a message that package mavlink knows, with its sender.
type frame struct {
	v2                bool
	sequence          byte
	system, component byte
	message           mavlink.ID
	payload           []byte // of the message's full size with extensions, whatever the sender stripped or added
}

func frameOf(f mavlink.Frame) frame {
	return frame{f.V2, f.Sequence, f.System, f.Component, f.Message, f.Fields()}
}

// nextFrame finds the first known frame in a file, at p[start:end]. A live stream needs a mavlink.Splitter.
func nextFrame(p []byte) (f frame, start, end int, ok bool) {
	const leastMagic = 0xfd // MAVLink 2's first byte; MAVLink 1 has the next
	for start = range p {
		if p[start] < leastMagic {
			continue
		}
		if f, _, _ := mavlink.Parse(p[start:]); f.Known {
			return frameOf(f), start, start + len(f.Raw), true
		}
	}
	return frame{}, 0, 0, false
}

// appendTo encodes f at the end of p.
func (f frame) appendTo(p []byte) []byte {
	return mavlink.Frame{V2: f.v2, Sequence: f.sequence, System: f.system, Component: f.component, Message: f.message, Payload: f.payload}.AppendTo(p)
}
