// Package metrics writes Prometheus's text format. Prometheus's own client would be a tenth of
// an idle node's memory, whether or not anybody asked for metrics. Its parser checks ours in the tests.
package metrics

import (
	"fmt"
	"net/http"
	"strings"
)

// A Page is one answer to Prometheus. The samples of one name must come one after another.
type Page struct {
	text strings.Builder
	last string // the name that was last described
}

// A Label tells apart the samples of one name. Its value may be any text.
type Label struct{ Name, Value string }

// Gauge adds a sample that may rise and fall.
func (p *Page) Gauge(name, help string, value float64, labels ...Label) {
	p.add("gauge", name, help, value, labels)
}

// Counter adds a sample that only rises.
func (p *Page) Counter(name, help string, value float64, labels ...Label) {
	p.add("counter", name, help, value, labels)
}

var (
	helpEscaper  = strings.NewReplacer(`\`, `\\`, "\n", `\n`)
	labelEscaper = strings.NewReplacer(`\`, `\\`, "\n", `\n`, `"`, `\"`)
)

func (p *Page) add(kind, name, help string, value float64, labels []Label) {
	if name != p.last {
		fmt.Fprintf(&p.text, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, helpEscaper.Replace(help), kind)
		p.last = name
	}
	var pairs []string
	for _, l := range labels {
		pairs = append(pairs, l.Name+`="`+labelEscaper.Replace(strings.ToValidUTF8(l.Value, "\uFFFD"))+`"`)
	}
	if len(pairs) > 0 {
		name += "{" + strings.Join(pairs, ",") + "}"
	}
	fmt.Fprintln(&p.text, name, value)
}

// Send answers a request with the page.
func (p *Page) Send(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	fmt.Fprint(w, p.text.String())
}
