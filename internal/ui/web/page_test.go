package web_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/kimononet/kimono/internal/scenario"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/ui/studio"
	"github.com/kimononet/kimono/internal/ui/web"
	"github.com/kimononet/kimono/proto/geo"
)

// line is a sink and two nodes at rest, each in range of the next only, and one that is out of reach.
const line = `
speed = 0
warmup = 2
beacon = 1
hold = 2
node = [{at = [50, 200]}, {at = [170, 200]}, {at = [290, 200]}, {at = [400, 420]}]
`

func simulate(t testing.TB, text string) *studio.Studio {
	s, err := scenario.Parse("line.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	st, err := studio.New(s, 1, []string{"kimono"})
	if err != nil {
		t.Fatal(err)
	}
	return st
}

func near(x, y float64) func(web.Node) bool {
	return func(n web.Node) bool { return math.Hypot(n.X-x, n.Y-y) < 3 }
}

func TestThePageInChromium(t *testing.T) {
	chromium := startChromium(t)
	for name, test := range map[string]func(*page){
		"mouse": editWithTheMouse, "keyboard": editWithTheKeyboard, "touch": useATablet, "settings": changeSettings,
		"packets": followPackets, "files": saveAndLoad, "outage": loseTheServer,
	} {
		t.Run(name, func(t *testing.T) { test(open(chromium, t, simulate(t, line))) })
	}
	t.Run("mission", func(t *testing.T) {
		p := open(chromium, t, simulate(t, "mission = true\nchannel = 'wifi'\nnodes = 3\nwarmup = 2"))
		p.sees("#kinds", "telemetry")
		p.sees("#kinds", "Within 250 ms")
	})
	t.Run("live", func(t *testing.T) { watchASwarm(open(chromium, t, swarm{})) })
}

func editWithTheMouse(p *page) {
	p.hover(p.pixelOf(170, 200))
	want := geo.NewPlane(scenario.Paper().Origin).Fix(geo.Vector{X: 170, Y: 200}, geo.Vector{})
	p.sees("#cursor", fmt.Sprintf("%.4f", math.Floor(want.Lat*1e4)/1e4))
	p.sees("#cursor", fmt.Sprintf("%.4f", math.Floor(want.Lon*1e4)/1e4))

	p.drag(p.pixelOf(400, 420), p.pixelOf(300, 320))
	p.awaitNode("3", "has been dragged", near(300, 320))
	p.wheel(p.pixelOf(300, 320), 300)
	p.awaitNode("3", "has been turned", func(n web.Node) bool { return n.Bearing == 45 })

	p.clickAt(p.pixelOf(100, 60), 2)
	p.awaitNode("4", "has been added", near(100, 60))
	p.await("it is selected", `$("#node-address").value == "02:00:00:00:00:05"`)
	p.enter("#node-latitude", "95")
	p.sees("#node-latitude-error", "from -90 to 90")
	p.enter("#node-latitude", fmt.Sprint(want.Lat))
	p.enter("#node-longitude", fmt.Sprint(want.Lon+0.0005))
	p.awaitNode("4", "has its new place", near(208, 200))
	p.enter("#node-address", "02:00:00:00:be:ef")
	p.await("it is still selected", `$("#chosen").selectedOptions[0].text == "be:ef"`)
	p.click("#make-sink")
	p.awaitNode("be:ef", "is the sink", func(n web.Node) bool { return n.Home })
	p.click("#delete")
	p.await("it has gone", `scene.nodes.size == 4 && scene.node === null`)

	before := p.pixelOf(100, 60)
	p.drag(before, pixel{before.X + 50, before.Y - 30})
	panned := p.pixelOf(100, 60)
	scale := eval[float64](p, "camera.scale")
	p.wheel(panned, -300)
	p.await("the map has zoomed in", fmt.Sprint("camera.scale > 1.5 * ", scale))
	if at := p.pixelOf(100, 60); math.Hypot(at.X-before.X-50, at.Y-before.Y+30) > 2 {
		p.t.Errorf("a place went from %v to %v, want it to move with the drag and stay under the wheel", before, at)
	}
}

func editWithTheKeyboard(p *page) {
	for range 30 {
		if p.press(kb.Tab); eval[bool](p, `document.activeElement.id == "map0"`) {
			break
		}
	}
	p.press(" ")
	p.sees("#play", "Start")
	paused := p.frame().Sim.Time
	p.press(".")
	testenv.Eventually(p.t, "it has stepped", func() bool { return math.Abs(p.frame().Sim.Time-paused-0.5) < 1e-6 })

	p.press("nn]]")
	p.awaitNode("1", "has been turned", func(n web.Node) bool { return n.Bearing == 30 })
	p.press(kb.ArrowUp, kb.ModifierShift)
	p.awaitNode("1", "has moved north", func(n web.Node) bool { return n.Y > 205 })
	p.press(kb.Delete)
	p.await("it has gone", `scene.nodes.size == 3`)
	p.press("a")
	p.awaitNode("4", "is in the middle", near(225, 225))
	p.await("it is selected", `$("#node-address").value == "02:00:00:00:00:05"`)

	p.click("#tab-overview")
	p.press(kb.ArrowLeft)
	p.sees("#help", "Zoom")
	const unnamed = `[...document.querySelectorAll("button, input, select, canvas:not([aria-hidden])")]
		.filter((e) => !e.ariaLabel && !e.labels?.length && !(e.matches("button") && e.textContent.trim())).map((e) => e.outerHTML)`
	if got := eval[[]string](p, unnamed); len(got) > 0 {
		p.t.Errorf("these have no label: %q", got)
	}

	p.click("#stop")
	p.sees("#note", "Stopped")
	p.click("#clear")
	p.sees("#note", "add nodes")
}

func useATablet(p *page) {
	p.do(chromedp.EmulateViewport(768, 1024, chromedp.EmulateMobile, chromedp.EmulateTouch))
	p.await("the map has its new size", `innerWidth == 768 && camera.width == $("#map0").clientWidth`)
	if width := eval[int](p, "document.documentElement.scrollWidth"); width > 768 {
		p.t.Errorf("the page is %d pixels wide, want at most 768", width)
	}
	touch := func(kind input.DispatchTouchEventType, at ...pixel) {
		points := []*input.TouchPoint{}
		for i, at := range at {
			points = append(points, &input.TouchPoint{X: at.X, Y: at.Y, ID: new(float64(i + 1))})
		}
		_, err := chromedp.Call(p.ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: points})
		p.must(err)
	}
	touch("touchStart", p.pixelOf(400, 420))
	touch("touchMove", p.pixelOf(300, 350))
	touch("touchEnd")
	p.awaitNode("3", "has been dragged", near(300, 350))

	scale := eval[float64](p, "camera.scale")
	touch("touchStart", p.pixelOf(180, 80), p.pixelOf(260, 80))
	touch("touchMove", p.pixelOf(130, 80), p.pixelOf(310, 80))
	touch("touchEnd")
	p.await("the pinch has zoomed in", fmt.Sprint("camera.scale > 2 * ", scale))

	const background = "getComputedStyle(document.body).backgroundColor"
	light := eval[string](p, background)
	p.click("#theme")
	p.await("the theme has changed", fmt.Sprintf("%s != %q", background, light))
}

func changeSettings(p *page) {
	p.click("#tab-settings")
	p.enter("#set-loss", "2")
	p.sees("#set-loss-error", "from 0 to 1")
	p.press(kb.Escape)
	p.await("the field is as it was", `$("#set-loss").value == "0" && !$("#set-loss-error").textContent`)
	p.enter("#set-range", "260")
	testenv.Eventually(p.t, "the longer range has made links", func() bool { return len(p.frame().Links) == 4 })

	p.do(chromedp.Focus(chromedp.CSS("#set-beside")))
	p.press("g")
	p.sees("#name1", "gpsr")
	p.click("#tab-overview")
	p.sees("#headline", "gpsr\n100.0%")
	p.sees("#series", "gpsr")
}

func followPackets(p *page) {
	p.do(chromedp.Focus(chromedp.CSS("#speed")))
	p.press("4")
	p.sees("#drops", "no way on")
	p.clickAt(p.pixelOf(170, 200), 1)
	p.sees("#neighbors", "heard")
	p.sees("#neighbors", "planar")

	// A mark beside the node that is out of reach is a packet that it holds, or has dropped.
	p.click("#play")
	p.sees("#play", "Start")
	testenv.Eventually(p.t, "a click has found a packet", func() bool {
		at := p.pixelOf(400, 420)
		if p.clickAt(pixel{at.X + 16, at.Y - 14}, 1); eval[bool](p, "scene.packet !== null") {
			return true
		}
		p.click("#step")
		return false
	})
	p.sees("#story", "Sent by 3 to 0")
	p.click("#play")
	p.sees("#play", "Pause")
	p.sees("#story", "Dropped at 3: unreachable")
	p.click("#play")
	p.sees("#play", "Start")
	p.sees("#latest", "delivered")
	row := eval[int](p, `[...$("#latest").children].findIndex((row) => row.textContent.endsWith("delivered"))`)
	p.click(fmt.Sprintf("#latest tr:nth-child(%d) button", row+1))
	p.sees("#story", "1 → 0, greedy")
}

func saveAndLoad(p *page) {
	dir := p.t.TempDir()
	_, err := chromedp.CallBrowser(p.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	p.must(err)
	p.drag(p.pixelOf(400, 420), p.pixelOf(300, 320))
	moved := p.awaitNode("3", "has been dragged", near(300, 320))
	p.click("#save")
	path := filepath.Join(dir, "line.toml")
	var saved scenario.Scenario
	testenv.Eventually(p.t, "the file is there", func() bool { saved, err = scenario.Load(path); return err == nil && len(saved.Listed) > 0 })
	if at := saved.Listed[3].Track[0].At; saved.Nodes != 4 || at.X != moved.X || at.Y != moved.Y {
		p.t.Errorf("got %+v, want four nodes, with the last where it was dropped", saved.Listed)
	}

	bad := filepath.Join(dir, "<b>bad.toml")
	p.must(os.WriteFile(bad, []byte("\ufeffnodes = 3\r\nrange = -5\r\n"), 0o600))
	p.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{bad}))
	p.sees("#problem", "<b>bad.toml:2: range = -5")
	p.click("#clear")
	p.await("the map is empty", "scene.nodes.size == 0")
	p.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{path}))
	p.awaitNode("3", "is back", near(300, 320))
	p.await("the complaint has gone", `$("#problem").hidden`)
}

func loseTheServer(p *page) {
	p.unserve()
	p.sees("#offline", "not answering")
	p.source = simulate(p.t, "nodes = 500\narea = '1936x1936'")
	p.serve()
	p.await("the page shows the new server's nodes", `$("#offline").hidden && scene.nodes.size == 500`)
}

// A swarm is a live map on which every text is markup.
type swarm struct{}

const markup = `<img src=x onerror="document.body.remove()">`

func (swarm) Frame(q web.Query) (*web.Frame, error) {
	rows := []web.Row{{Name: markup, Value: markup, Note: markup}}
	f := &web.Frame{
		Title: markup, Epoch: 1, Origin: &web.Origin{},
		Nodes:  []web.Node{{Key: 1, Name: "base", Home: true}, {Key: 2, Name: markup, X: 140, Y: 60, Age: "2 s", Fix: markup}},
		Links:  []web.Link{{A: 1, B: 2}},
		Alerts: []web.Alert{{Key: 2, Brief: markup, Text: markup + " loses its last link"}},
		Panes:  []web.Pane{{Protocol: markup, Figures: rows, Drops: rows}},
	}
	if q.Node == 2 {
		f.Panes[0].Belief = &web.Belief{Key: 2, Facts: rows, Neighbors: []web.Neighbor{{Key: 1, Name: markup, Kind: markup, Remarks: markup}}}
	}
	return f, nil
}

func watchASwarm(p *page) {
	for _, selector := range []string{"#title", "#name0", "#roster", "#figures", "#drops"} {
		p.sees(selector, markup)
	}
	p.sees("#alerts", markup+" loses its last link")
	p.click("#alerts button")
	p.sees("#neighbors", markup)
	shown := eval[[]string](p, `[...document.querySelectorAll("button, input, img")].filter((e) => e.checkVisibility()).map((e) => e.id || e.src || "")`)
	for _, id := range []string{"play", "clear", "load", "add", "delete", "node-speed", "tab-settings"} {
		if slices.Contains(shown, id) {
			p.t.Errorf("a live map has the control %s", id)
		}
	}
	if slices.ContainsFunc(shown, func(src string) bool { return strings.HasSuffix(src, "/x") }) {
		p.t.Error("a name became an element")
	}
}

// BenchmarkCrowd is the page's pictures a second with 500 nodes in flight, at the paper's density.
func BenchmarkCrowd(b *testing.B) {
	p := open(startChromium(b), b, simulate(b, "nodes = 500\narea = '1936x1936'"))
	p.await("the routers have started", `!scene.frame.sim.note`)
	began := p.frame().Sim.Time
	for b.Loop() {
		eval[float64](p, `(async () => { for (let i = 0; i < 59; i++) await new Promise(requestAnimationFrame); return new Promise(requestAnimationFrame) })()`)
	}
	b.ReportMetric(60*float64(b.N)/b.Elapsed().Seconds(), "pictures/s")
	b.ReportMetric((p.frame().Sim.Time-began)/b.Elapsed().Seconds(), "flown-s/s")
}
