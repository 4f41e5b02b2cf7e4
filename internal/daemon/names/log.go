package names

import (
	"context"
	"log/slog"

	"github.com/kimononet/kimono/proto"
)

// Logger returns a log that follows each node ID with the node's name, if it is known. The name's key
// is the ID's with "_name" added, or else "name" after "id".
func (d *Directory) Logger(log *slog.Logger) *slog.Logger { return slog.New(handler{log.Handler(), d}) }

type handler struct {
	slog.Handler
	directory *Directory
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.directory}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.directory}
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	named := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	for a := range r.Attrs {
		named.AddAttrs(a)
		id, _ := a.Value.Any().(proto.ID)
		switch name := h.directory.Name(id); {
		case name == "":
		case a.Key == "id":
			named.AddAttrs(slog.String("name", name))
		default:
			named.AddAttrs(slog.String(a.Key+"_name", name))
		}
	}
	return h.Handler.Handle(ctx, named)
}
