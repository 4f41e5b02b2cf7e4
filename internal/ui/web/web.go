// Package web serves the map page. It knows nothing of routers: it passes snapshots to the page,
// and the user's commands back.
package web

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"mime"
	"net/http"
	"strconv"
)

// The limits of a request's body, in bytes.
const (
	maxCommand  = 4 << 10
	MaxScenario = 4 << 20
)

//go:embed page
var files embed.FS

// A Source is what a page looks at. An open page asks for one Frame after another, and nobody else
// asks, so a Source need do no work while nobody looks. Several pages may ask at once.
type Source interface {
	Frame(Query) (*Frame, error)
}

// An Editor is a Source that the page may change. Its errors are for the user to read.
type Editor interface {
	Source

	// Do carries out a command, and returns the node that it made or was about.
	Do(Command) (Key, error)

	// Save is the world as a scenario file, and Load its inverse.
	Save() (name string, text []byte, err error)
	Load(name string, text []byte) error
}

// Show adds the page to the server's routes. It is read-only unless the source is an Editor.
func (s *Server) Show(source Source) {
	page, _ := fs.Sub(files, "page") // the name is valid
	s.Mux.Handle("GET /", http.FileServerFS(page))
	s.Mux.HandleFunc("GET /api/frame", func(w http.ResponseWriter, r *http.Request) {
		frame, err := source.Frame(query(r))
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		reply(w, frame)
	})
	if e, ok := source.(Editor); ok {
		s.Mux.HandleFunc("POST /api/command", editing{e}.command)
		s.Mux.HandleFunc("GET /api/scenario", editing{e}.save)
		s.Mux.HandleFunc("POST /api/scenario", editing{e}.load)
	}
}

func query(r *http.Request) Query {
	number := func(name string) int64 {
		n, err := strconv.ParseInt(r.FormValue(name), 10, 64)
		if err != nil {
			return None
		}
		return n
	}
	return Query{Node: Key(number("node")), Packet: int(number("packet")), Quality: r.FormValue("quality") != ""}
}

func reply(w http.ResponseWriter, v any) {
	text, err := json.Marshal(v)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text) // the page will ask again
}

type editing struct{ Editor }

func (e editing) command(w http.ResponseWriter, r *http.Request) {
	text, ok := body(w, r, "application/json", maxCommand)
	if !ok {
		return
	}
	var c Command
	if err := json.Unmarshal(text, &c); err != nil {
		http.Error(w, "that is no command: "+err.Error(), http.StatusBadRequest)
	} else if node, err := e.Do(c); err != nil {
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
	} else {
		reply(w, node)
	}
}

func (e editing) save(w http.ResponseWriter, _ *http.Request) {
	name, text, err := e.Save()
	if err != nil {
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	w.Header().Set("Content-Type", "application/toml")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	_, _ = w.Write(text) // the page sees a short answer for itself
}

func (e editing) load(w http.ResponseWriter, r *http.Request) {
	if text, ok := body(w, r, "application/toml", MaxScenario); ok {
		if err := e.Load(r.URL.Query().Get("name"), text); err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		}
	}
}

// body reads a request's body, or refuses the request. No form on another site can send either content
// type that we take.
func body(w http.ResponseWriter, r *http.Request, kind string, limit int64) ([]byte, bool) {
	if given, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); given != kind {
		http.Error(w, "the content type must be "+kind, http.StatusUnsupportedMediaType)
		return nil, false
	}
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if errors.As(err, new(*http.MaxBytesError)) {
		http.Error(w, fmt.Sprintf("it is larger than the limit of %d bytes", limit), http.StatusRequestEntityTooLarge)
	} else if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
	return text, err == nil
}

// LinkCost describes a link by its expected rate in Mb/s, and the share of its frames that it loses.
func LinkCost(rate, loss float64) string {
	return fmt.Sprintf("~%.0f Mb/s, %.0f%% loss", rate, 100*loss)
}

// Round keeps so many decimals, which keeps a Frame short.
func Round(v float64, decimals int) float64 {
	scale := math.Pow10(decimals)
	return math.Round(v*scale) / scale
}

// Degrees is an angle in radians as a Frame has it: from 0 up to 360.
func Degrees(radians float64) float64 {
	return Round(math.Mod(Round(math.Mod(radians*180/math.Pi, 360), 1)+360, 360), 1)
}
