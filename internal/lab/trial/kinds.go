package trial

import (
	"time"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/sim/report"
	"github.com/kimononet/kimono/proto"
)

// A flow is what the packets of one application have in common.
type flow struct {
	kind     string
	class    proto.Class
	from, to int
	port     uint16
}

func flowOf(p scenario.Packet) flow { return flow{p.KindName(), p.Class, p.From, p.To, p.Port} }

// countKinds counts a flight's packets by their kinds, as the simulator does. A packet whose
// time of arrival is zero was lost.
func countKinds(f *scenario.Flight, sentAt, arrivedAt []time.Duration) (kinds report.Kinds) {
	sent, delivered := map[flow]int64{}, map[flow]int64{}
	for i, p := range f.Packets {
		if p.LeadIn {
			continue
		}
		kind := kinds.Of(p.KindName())
		kind.Sent++
		sent[flowOf(p)]++
		if arrivedAt[i] == 0 {
			continue
		}
		kind.Deliver(arrivedAt[i] - sentAt[i])
		delivered[flowOf(p)]++
		if arrivedAt[i] <= f.MeasureUntil {
			kind.Bytes += int64(p.Size)
		}
	}
	for flow := range sent {
		kinds[flow.kind].NoteFlow(sent[flow], delivered[flow])
	}
	return kinds
}

// A KindSummary is the simulator's, without the airtime: the air cannot see what a frame carries.
type KindSummary struct {
	report.KindSummary
	Airtime struct{} `json:"airtime,omitzero"` // hides the embedded field
}
