package decode

import (
	"fmt"

	"github.com/kimononet/kimono/internal/base/fleet"
	"github.com/kimononet/kimono/internal/base/frametype"
	"github.com/kimononet/kimono/internal/base/javawire"
	"github.com/kimononet/kimono/internal/base/routed"
	"github.com/kimononet/kimono/proto"
	"github.com/kimononet/kimono/proto/geo"
	"github.com/kimononet/kimono/proto/seal"
	"github.com/kimononet/kimono/proto/wire"
)

var (
	classNames   = map[int]string{2: "communication", 3: "regular"}
	serviceNames = map[int]string{0: "message", 1: "ip", 2: "echo", 3: "trace", 4: "reply", 5: "routing", 6: "reliable", 7: "survey", 8: "bundle"}
	noticeNames  = map[int]string{1: "query", 2: "answer", 3: "update", 4: "announcement", 5: "offer", 6: "join"}
	flagNames    = []string{"ack_wanted", "on_trail", "stranded", "misaimed", "on_tree"}
)

func name[T ~uint8](names map[int]string, number T) string {
	if name, ok := names[int(number)]; ok {
		return name
	}
	return fmt.Sprint("unknown ", int(number))
}

// explain reads a frame as a node would, and failing that as the Java prototype would.
func explain(frame []byte) Record {
	r := Record{Type: "frame", Length: len(frame)}
	err := r.explain(frame)
	if err == nil {
		return r
	}
	java := Record{Dialect: "java", Length: len(frame)}
	if translated, err := javawire.FromJava(nil, frame); err == nil && java.explain(translated) == nil {
		return java
	}
	r.Error, r.Fields = err.Error(), nil
	return r
}

func (r *Record) explain(frame []byte) error {
	frame = frame[:min(len(frame), proto.MaxFrame)] // a UDP link's suffix may pass the limit
	t, err := wire.TypeOf(frame)
	if err != nil {
		return err
	}
	r.Type = name(frametype.Names, t)
	switch {
	case t == wire.TypeData:
		return r.data(frame)
	case t == wire.TypeBeacon:
		return r.beacon(frame)
	case t == wire.TypeAck:
		return r.ack(frame)
	case t <= frametype.SealedGreeting:
		return r.sealed(frame)
	case t <= frametype.KeySummary:
		return r.keyChange(frame)
	}
	return r.routed(frame)
}

func (r *Record) data(frame []byte) error {
	var d wire.Data
	if err := d.Parse(frame); err != nil {
		return err
	}
	r.add("source", placeOf(d.Source))
	r.add("destination", placeAt(d.Destination, d.Target, d.Course))
	r.add("forwarder", d.Forwarder)
	r.add("mode", d.Mode.String())
	r.add("class", name(classNames, d.Class))
	if d.Mode == proto.Perimeter {
		at := func(l wire.Location) place { return placeAt(0, l, geo.Velocity{}) }
		r.add("entered", at(d.Tour.Entered))
		r.add("face_entered", at(d.Tour.FaceEntered))
		r.add("first_edge", []place{at(d.Tour.FirstFrom), at(d.Tour.FirstTo)})
	}
	if d.HasTrailer {
		r.addDelivery(d.Service, d.Port, d.SourcePort, d.Sequence, d.HopLimit)
		r.addFlags(&d)
	}
	if d.Service == proto.Routing {
		return r.notice(d.Payload)
	}
	r.add("payload", payload(d.Payload))
	return nil
}

func (r *Record) addDelivery(service proto.Service, port, sourcePort uint16, sequence uint32, hopLimit int) {
	r.add("service", name(serviceNames, service))
	if port|sourcePort != 0 {
		r.add("port", port)
		r.add("source_port", sourcePort)
	}
	r.add("sequence", sequence)
	r.add("hop_limit", hopLimit)
}

func (r *Record) addFlags(d *wire.Data) {
	var flags []string
	for bit, name := range flagNames {
		if d.Flags&(1<<bit) != 0 {
			flags = append(flags, name)
		}
	}
	if flags != nil {
		r.add("flags", flags)
	}
	if d.Waited > 0 {
		r.add("waited_s", d.Waited.Seconds())
	}
}

func (r *Record) notice(b []byte) error {
	var n wire.Notice
	if err := n.Parse(b); err != nil {
		return err
	}
	r.add("notice", name(noticeNames, n.Kind))
	if n.Wanted != 0 {
		r.add("wanted", n.Wanted)
	}
	if len(n.Prefixes) > 0 {
		r.add("prefixes", n.Prefixes)
	}
	return nil
}

func (r *Record) beacon(frame []byte) error {
	var b wire.Beacon
	if err := b.Parse(frame); err != nil {
		return err
	}
	r.add("source", placeOf(b.Source))
	if b.HasTrailer {
		r.add("interval_s", b.Interval.Seconds())
		r.add("asking", b.Asking)
		r.add("partial", b.Partial)
		r.add("patient", b.Patient)
		r.add("multicasts", b.Multicasts)
		r.add("compact", b.Compact)
	}
	reports := []place{}
	for _, report := range b.Reports {
		reports = append(reports, placeOf(report.Node))
	}
	r.add("reports", reports)
	return nil
}

func (r *Record) ack(frame []byte) error {
	var a wire.Ack
	if err := a.Parse(frame); err != nil {
		return err
	}
	r.add("source", placeOf(a.Source))
	r.add("next_hop", a.To)
	r.add("frames", len(a.Tokens))
	return nil
}

func (r *Record) sealed(frame []byte) error {
	var h seal.Header
	if err := h.Parse(frame); err != nil {
		return err
	}
	r.add("sender", h.From)
	r.add("next_hop", h.To)
	r.add("key", h.Key.String())
	r.add("counter", h.Counter)
	r.add("sealed_bytes", h.Length)
	return nil
}

func (r *Record) keyChange(frame []byte) error {
	var h fleet.Header
	if err := h.Parse(frame); err != nil {
		return err
	}
	r.add("fleet", h.Fleet.String())
	r.add("change", h.Number)
	return nil
}

func (r *Record) routed(frame []byte) error {
	f, err := routed.Parse(frame)
	if err != nil {
		return err
	}
	r.add("sender", f.From)
	r.add("next_hop", f.To)
	if f.Type != routed.TypeData {
		r.add("body", payload(f.Body))
		return nil
	}
	d, err := routed.ParseData(f.Body)
	if err != nil {
		return err
	}
	r.add("source", place{ID: d.Source})
	r.add("destination", place{ID: d.Destination})
	r.add("class", name(classNames, d.Class))
	r.addDelivery(d.Service, d.Port, d.SourcePort, d.Sequence, int(d.HopLimit))
	r.add("payload", payload(d.Payload))
	return nil
}
