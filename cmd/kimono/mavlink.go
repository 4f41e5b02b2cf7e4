package main

import (
	"fmt"
	"io"

	"github.com/kimononet/kimono/internal/base/control"
)

func writeMAVLink(w io.Writer, s *control.Status) {
	for _, e := range s.MAVLink {
		fmt.Fprintf(w, "mavlink\t%s%s\n", e.Name, inParentheses(e.Condition))
		fmt.Fprintf(w, "  to it\t%.1f kB/s; %d frames, %d replaced, %d dropped\n", e.SendRate/1e3, e.Sent, e.Replaced, e.Dropped)
		fmt.Fprintf(w, "  from it\t%.1f kB/s; %d frames, %d lost, %d filtered; %d bytes of noise\n", e.ReceiveRate/1e3, e.Received, e.Lost, e.Filtered, e.Noise)
	}
}
