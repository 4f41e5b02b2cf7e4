package l2

import "github.com/kimononet/kimono/proto"

// WithRouter runs f on the engine's goroutine, where it may use the Config's Router, and waits
// for it. It fails only when the engine has stopped.
func (e *Engine) WithRouter(f func(now proto.Time)) error {
	return e.call(func() { f(e.now) })
}
