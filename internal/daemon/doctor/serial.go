package doctor

import (
	"github.com/kimononet/kimono/internal/vehicle/position"
	"github.com/kimononet/kimono/internal/vehicle/tty"
)

func (e *examination) serial() {
	if port := position.Path(e.config.Position); port != "" {
		e.note("serial port", port+" has no console, and no other program is seen to use it", Warn, tty.Check(port))
	}
}
