package sim

import (
	"github.com/mdlayher/ethernet"

	"github.com/kimononet/kimono/internal/capture"
	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/proto"
)

const etherType ethernet.EtherType = 0x88b5 // the daemon's default

const etherHeader = 14 // bytes

// Capture returns an observer that writes each frame as the sender's own interface would show it:
// once, with an Ethernet header, and without the card's retries and acknowledgements.
func Capture(file *capture.File) func(Event) {
	return func(e Event) {
		if e.Kind != Transmitted {
			return
		}
		from, to := e.From.MAC(), e.To.MAC()
		frame := ethernet.Frame{Source: from[:], Destination: ethernet.Broadcast, EtherType: etherType, Payload: e.Frame}
		if e.To != proto.Broadcast {
			frame.Destination = to[:]
		}
		padded, _ := frame.MarshalBinary() // only a VLAN tag can be invalid
		// A wire pads a short frame to 60 bytes, and a radio does not.
		file.Write(scenario.Epoch().Add(e.Time), padded[:etherHeader+len(e.Frame)])
	}
}
