package daemon

import (
	"errors"
	"io"
	"log/slog"

	"github.com/kimononet/kimono/internal/daemon/ratelog"
)

func logSettings() []setting {
	return []setting{
		{name: "log-format", preset: "text", usage: "the `FORMAT` of the log on standard error: text or json",
			set: func(c *Config, v string) error { return setChoice(&c.LogFormat, v, []string{"text", "json"}) }},
		{name: "log-level", preset: "info", usage: "the least `LEVEL` to log: debug, info, warn or error", set: setLogLevel},
	}
}

func setLogLevel(c *Config, v string) error {
	if c.LogLevel.UnmarshalText([]byte(v)) != nil {
		return errors.New("must be one of debug, info, warn, error")
	}
	return nil
}

// Logger returns the node's log, which writes to w.
func (c *Config) Logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(ratelog.New(slog.NewJSONHandler(w, options)))
	}
	return slog.New(ratelog.New(slog.NewTextHandler(w, options)))
}
