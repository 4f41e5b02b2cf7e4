package web

import (
	"errors"
	"io"
	"io/fs"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "0.0.0.0:80": "0.0.0.0:80", "[::1]:0": "[::1]:0", "base.local:80": "base.local:80",
		"": "", "http": "", "65536": "", "-1": "", "10.0.0.1": "", "http://localhost:80": "", "a b:80": "", "::1": "",
	} {
		if got, err := ParseAddress(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q and %v, want %q", text, got, err, want)
		}
	}
}

type viewer struct{}

func (viewer) Frame(Query) (*Frame, error) { return &Frame{Title: "test"}, nil }

type editor struct{ viewer }

func (editor) Save() (string, []byte, error) { return "a.toml", nil, nil }
func (editor) Load(string, []byte) error     { return nil }
func (editor) Do(c Command) (Key, error) {
	if c.Do != "start" {
		return None, errors.New("no such command")
	}
	return None, nil
}

func serve(t *testing.T, source Source) *Server {
	t.Helper()
	s, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.Show(source)
	s.Mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	go s.Serve(t.Context()) //nolint:errcheck // the requests would fail
	return s
}

// status sends "METHOD PATH" to the server, with headers in the form "Name: value".
func status(t *testing.T, s *Server, line, body string, headers ...string) int {
	t.Helper()
	method, path, _ := strings.Cut(line, " /")
	r, err := http.NewRequestWithContext(t.Context(), method, s.URL()+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for _, h := range headers {
		name, value, _ := strings.Cut(h, ": ")
		if r.Header.Set(name, value); name == "Host" {
			r.Host = value
		}
	}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode
}

func TestRequestsAreGuarded(t *testing.T) {
	s := serve(t, editor{})
	const start, asJSON = `{"do":"start"}`, "Content-Type: application/json"
	for _, c := range []struct {
		want       int
		line, body string
		headers    []string
	}{
		{200, "GET /", "", nil},
		{200, "GET /api/frame", "", []string{"Host: localhost:9000"}},
		{200, "GET /healthz", "", []string{"Host: 10.77.0.3:8080"}},
		{200, "GET /healthz", "", []string{"Host: [fd00::3]:8080"}},
		{403, "GET /healthz", "", []string{"Host: other.example"}},
		{403, "GET /api/frame", "", []string{"Host: 127.0.0.1.other.example:8080"}},
		{403, "GET /api/frame", "", []string{"Origin: http://other.example"}},
		{403, "GET /api/frame", "", []string{"Sec-Fetch-Site: cross-site"}},
		{403, "GET /api/scenario", "", []string{"Sec-Fetch-Site: same-site", "Sec-Fetch-Dest: document"}},
		{200, "GET /", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}},
		{200, "POST /api/command", start, []string{asJSON, "Origin: " + strings.TrimSuffix(s.URL(), "/")}},
		{403, "POST /api/command", start, []string{asJSON, "Origin: http://127.0.0.1:1"}},
		{403, "POST /api/command", start, []string{asJSON, "Origin: null"}},
		{415, "POST /api/command", start, []string{"Content-Type: text/plain"}},
		{400, "POST /api/command", "{", []string{asJSON}},
		{422, "POST /api/command", "{}", []string{asJSON}},
		{413, "POST /api/command", start + strings.Repeat(" ", maxCommand), []string{asJSON}},
		{413, "POST /api/scenario", strings.Repeat("#", MaxScenario+1), []string{"Content-Type: application/toml"}},
		{431, "GET /", "", []string{"Cookie: " + strings.Repeat("x", 2*maxHeader)}},
	} {
		if got := status(t, s, c.line, c.body, c.headers...); got != c.want {
			t.Errorf("%s with %.80q: got %d, want %d", c.line, c.headers, got, c.want)
		}
	}
}

func TestALiveMapTakesNoCommands(t *testing.T) {
	s := serve(t, viewer{})
	for _, line := range []string{"POST /api/command", "POST /api/scenario", "GET /api/scenario"} {
		if got := status(t, s, line, `{"do":"start"}`, "Content-Type: application/json"); got != 404 && got != 405 {
			t.Errorf("%s: got %d, want no such route", line, got)
		}
	}
}

func TestAPortInUseIsExplained(t *testing.T) {
	_, err := Listen(serve(t, viewer{}).listener.Addr().String())
	if err == nil || !strings.Contains(err.Error(), "choose another port") {
		t.Errorf("got %v, want the way out", err)
	}
}

func TestThePageNamesNoOtherServer(t *testing.T) {
	names, _ := fs.Glob(files, "page/*")
	if len(names) == 0 {
		t.Fatal("the page has no files")
	}
	for _, name := range names {
		text, _ := files.ReadFile(name)
		for _, url := range regexp.MustCompile(`(https?:|["'(])//[^"' ]+`).FindAllString(string(text), -1) {
			if url != "http://www.w3.org/2000/svg" { // a name, which nobody fetches
				t.Errorf("%s names %s", name, url)
			}
		}
	}
}
