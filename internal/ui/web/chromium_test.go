package web_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/ui/web"
)

// startChromium runs one browser until the test ends.
func startChromium(t testing.TB) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WSURLReadTimeout(2*time.Minute))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	if err := chromedp.Do(ctx, chromedp.Navigate("about:blank")); err != nil {
		t.Fatal(err)
	}
	return ctx
}

// A page is a tab that shows a source. Its methods act as a user does, and end the test if they cannot.
type page struct {
	t       testing.TB
	ctx     context.Context
	source  web.Source
	address string
	unserve func()
}

// open fails the test if the page throws, or breaks its content security policy.
func open(browser context.Context, t testing.TB, source web.Source) *page {
	ctx, closeTab := chromedp.NewContext(browser)
	ctx, stop := context.WithTimeout(ctx, 5*time.Minute)
	p := &page{t: t, ctx: ctx, source: source, address: "127.0.0.1:0"}
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err == nil && !strings.HasPrefix(m.Text, "Failed to load resource") { // as when the server refuses a value
				t.Errorf("the page's console says: %s", m.Text)
			}
		}
	}()
	t.Cleanup(func() { closeTab(); stop(); <-done })
	p.do(chromedp.EmulateViewport(1200, 760), chromedp.Navigate(p.serve()))
	p.await("a frame has come", `document.body.className != "" && camera.width > 1`)
	return p
}

// serve starts the server, or starts it again at the same address.
func (p *page) serve() (url string) {
	s, err := web.Listen(p.address)
	p.must(err)
	s.Show(p.source)
	ctx, cancel := context.WithCancel(p.t.Context())
	ended := make(chan error)
	go func() { ended <- s.Serve(ctx); close(ended) }()
	p.address, p.unserve = strings.Trim(strings.TrimPrefix(s.URL(), "http:"), "/"), func() { cancel(); p.must(<-ended) }
	p.t.Cleanup(p.unserve)
	return s.URL()
}

func (p *page) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	p.must(chromedp.Do(p.ctx, steps...))
}

// eval reads the page. The script may use $, and the page's own camera and scene.
func eval[T any](p *page, script string) T {
	p.t.Helper()
	v, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](`(async ($) => {
		const [{camera, toScreen}, {scene}] = [await import("./camera.js"), await import("./scene.js")];
		return `+script+`})((selector) => document.querySelector(selector))`, chromedp.EvalAwaitPromise))
	p.must(err)
	return v
}

func (p *page) await(what, script string) {
	p.t.Helper()
	testenv.Eventually(p.t, what, func() bool { return eval[bool](p, "Boolean(await ("+script+"))") })
}

// sees waits until an element is shown with some text in it.
func (p *page) sees(selector, text string) {
	p.t.Helper()
	quoted, _ := json.Marshal(text)
	p.await(selector+" shows "+text, fmt.Sprintf("$(%q)?.checkVisibility() && $(%[1]q).innerText.includes(%s)", selector, quoted))
}

type pixel struct{ X, Y float64 }

// pixelOf is where a place on the map is in the window, once the page has been drawn again.
func (p *page) pixelOf(x, y float64) pixel {
	p.t.Helper()
	return eval[pixel](p, fmt.Sprintf(`new Promise(requestAnimationFrame).then(() => {
		const [[x, y], box] = [toScreen([%v, %v]), $("#map0").getBoundingClientRect()];
		return {X: box.left + x, Y: box.top + y} })`, x, y))
}

func (p *page) mouse(event input.DispatchMouseEventParams) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, input.DispatchMouseEvent, event)
	p.must(err)
}

func (p *page) hover(at pixel) { p.do(chromedp.MouseEvent(chromedp.MouseMoved, at.X, at.Y)) }

func (p *page) clickAt(at pixel, times int) {
	p.t.Helper()
	for i := range times {
		p.do(chromedp.MouseClickXY(at.X, at.Y, chromedp.ClickCount(i+1)))
	}
}

func (p *page) click(selector string) {
	p.t.Helper()
	p.await(selector+" is shown", fmt.Sprintf("$(%q)?.checkVisibility()", selector))
	p.clickAt(eval[pixel](p, fmt.Sprintf(`((e) => {
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		return {X: box.left + box.width / 2, Y: box.top + box.height / 2} })($(%q))`, selector)), 1)
}

func (p *page) drag(from, to pixel) {
	p.t.Helper()
	event := input.DispatchMouseEventParams{Type: chromedp.MousePressed, X: from.X, Y: from.Y, Button: input.MouseButtonLeft, Buttons: 1, ClickCount: 1}
	p.mouse(event)
	for _, share := range []float64{0.3, 0.7, 1} {
		event.Type, event.X, event.Y = chromedp.MouseMoved, from.X+(to.X-from.X)*share, from.Y+(to.Y-from.Y)*share
		p.mouse(event)
	}
	event.Type, event.Buttons = chromedp.MouseReleased, 0
	p.mouse(event)
}

func (p *page) wheel(at pixel, delta float64) {
	p.t.Helper()
	const nearlyNone = 1e-6 // the library leaves a zero out, and Chromium wants both
	p.mouse(input.DispatchMouseEventParams{Type: input.DispatchMouseEventTypeMouseWheel, X: at.X, Y: at.Y, DeltaX: nearlyNone, DeltaY: delta})
}

func (p *page) press(keys string, modifiers ...chromedp.Modifier) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

// enter types over a field's text.
func (p *page) enter(selector, text string) {
	p.t.Helper()
	p.click(selector)
	p.press("a", kb.ModifierCtrl)
	p.press(text + kb.Enter)
}

// frame is the source's own word, and not the page's.
func (p *page) frame() *web.Frame {
	p.t.Helper()
	f, err := p.source.Frame(web.Query{Node: web.None, Packet: web.None})
	p.must(err)
	return f
}

// awaitNode waits until the source has a node of that name which passes a test, and the page shows it there.
func (p *page) awaitNode(name, what string, ok func(web.Node) bool) (found web.Node) {
	p.t.Helper()
	testenv.Eventually(p.t, "node "+name+" "+what, func() bool {
		return slices.ContainsFunc(p.frame().Nodes, func(n web.Node) bool { found = n; return n.Name == name && ok(n) })
	})
	p.await("the page has node "+name, fmt.Sprintf(`import("./scene.js").then(({placeOf}) => {
		const node = scene.nodes.get(%d);
		return node?.bearing == %v && String(placeOf(node, performance.now()).map(Math.round)) == String([%v, %v].map(Math.round)) })`,
		found.Key, found.Bearing, found.X, found.Y))
	return found
}
