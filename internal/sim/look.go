package sim

import "github.com/kimononet/kimono/internal/sim/report"

// Counts are the run's so far, good until the next Advance. Only Finish knows Held and Drops.
func (w *World) Counts() report.Counts { return w.ledger.countsAt(w.Now()) }
