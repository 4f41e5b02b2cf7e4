package decode

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/wire"
)

// A Record is one frame, explained.
type Record struct {
	Number  int       `json:"number"` // in the capture, or the line
	Time    time.Time `json:"time,omitzero"`
	From    string    `json:"from,omitempty"` // the ends of this hop
	To      string    `json:"to,omitempty"`
	Type    string    `json:"type"`
	Dialect string    `json:"dialect,omitempty"`
	Length  int       `json:"length"`
	Cut     int       `json:"cut,omitempty"`   // further bytes, which the capture did not keep
	Error   string    `json:"error,omitempty"` // the reason for which a node would drop it
	Fields  fields    `json:"fields,omitempty"`
}

// fields is a frame's named values, in the order in which they are printed.
type fields []field

type field struct {
	name  string
	value any
}

func (r *Record) add(name string, value any) { r.Fields = append(r.Fields, field{name, value}) }

func (f fields) MarshalJSON() ([]byte, error) {
	byName := map[string]any{}
	for _, field := range f {
		byName[field.name] = field.value
	}
	return json.Marshal(byName)
}

// Print writes r for a person to read.
func (r *Record) Print(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%d", r.Number)
	if !r.Time.IsZero() {
		b.WriteString(r.Time.Format("  15:04:05.000000"))
	}
	if r.From != "" {
		fmt.Fprintf(&b, "  %s > %s", r.From, r.To)
	}
	fmt.Fprintf(&b, "  %s, %d bytes", r.Type, r.Length)
	if r.Dialect != "" {
		fmt.Fprintf(&b, ", in the %s dialect", r.Dialect)
	}
	if r.Cut > 0 {
		fmt.Fprintf(&b, ": cut by the capture's snap length, which left out %d more; capture with tcpdump -s 0", r.Cut)
	}
	if r.Error != "" {
		fmt.Fprintf(&b, ": malformed (%s)", r.Error)
	}
	for _, f := range r.Fields {
		if list, ok := f.value.([]place); ok {
			for _, p := range list {
				fmt.Fprintf(&b, "\n    %-12s %v", strings.TrimSuffix(f.name, "s"), p)
			}
		} else {
			fmt.Fprintf(&b, "\n    %-12s %v", f.name, f.value)
		}
	}
	_, err := fmt.Fprintln(w, b.String())
	return err
}

// A place is a node, a position or both.
type place struct {
	ID       proto.ID `json:"id,omitempty"`
	Lat      *float64 `json:"lat,omitempty"`
	Lon      *float64 `json:"lon,omitempty"`
	Alt      *float64 `json:"alt,omitempty"`
	Accuracy float64  `json:"accuracy,omitempty"`
	Speed    float64  `json:"speed,omitempty"`
	Course   float64  `json:"course,omitempty"` // degrees
	Time     uint32   `json:"time,omitempty"`
}

func placeOf(n wire.Node) place {
	p := place{ID: n.ID, Time: n.Time}
	if n.Accuracy >= wire.Anywhere {
		return p
	}
	p.Lat, p.Lon, p.Accuracy, p.Speed = &n.Lat, &n.Lon, n.Accuracy, n.Speed
	p.Course = math.Mod(math.Mod(n.Bearing*180/math.Pi, 360)+360, 360)
	if n.HasAlt {
		p.Alt = &n.Alt
	}
	return p
}

func placeAt(id proto.ID, l wire.Location, v geo.Velocity) place {
	return placeOf(wire.Node{ID: id, Fix: geo.Fix{Position: l.Position(), Velocity: v, Accuracy: l.Accuracy}, Time: l.Time})
}

func (p place) String() string {
	var b strings.Builder
	if p.ID != 0 {
		fmt.Fprintf(&b, "%v ", p.ID)
	}
	if p.Lat == nil {
		return b.String() + "anywhere"
	}
	fmt.Fprintf(&b, "at %.7f,%.7f", *p.Lat, *p.Lon)
	if p.Alt != nil {
		fmt.Fprintf(&b, ",%.0f", *p.Alt)
	}
	if p.Accuracy > 0 {
		fmt.Fprintf(&b, " ±%.1f m", p.Accuracy)
	}
	if p.Speed > 0 {
		fmt.Fprintf(&b, ", %.1f m/s toward %.0f°", p.Speed, p.Course)
	}
	return b.String()
}

// A payload is always shown in hex, since it comes from the air.
type payload []byte

func (p payload) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, p), nil }

func (p payload) String() string {
	const shown = 32
	if len(p) > shown {
		return fmt.Sprintf("%x… (%d bytes)", []byte(p[:shown]), len(p))
	}
	return fmt.Sprintf("%x (%d bytes)", []byte(p), len(p))
}
