package released

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// patience guards against hanging. It is no measure of speed.
const patience = time.Minute

// dial connects on the calling goroutine, and so in the test's network namespace.
func dial(t *testing.T, network, address string) net.Conn {
	t.Helper()
	c, err := net.Dial(network, address)
	must(t, err)
	must(t, c.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { c.Close() })
	return c
}

// fetch returns the body of a successful answer, and its media type.
func fetch(t *testing.T, method, url, kind, body string) (answer, answerKind string) {
	t.Helper()
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	must(t, err)
	request.Header.Set("Content-Type", kind)
	c := dial(t, "tcp", request.URL.Host)
	must(t, request.Write(c))
	response, err := http.ReadResponse(bufio.NewReader(c), request)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s %s: got %s, %q and %v, want success", method, url, response.Status, text, err)
	}
	answerKind, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";")
	return string(text), answerKind
}

// fleeting matches the fields that the map's frame has only at some moments.
var fleeting = regexp.MustCompile(`\.(weak|quality|beacons|note|traffic|age|chart)\b`)

// get notes a route's media type, and its fields if it has any, and returns its body.
func (f facts) get(t *testing.T, server, route string) string {
	t.Helper()
	body, kind := fetch(t, "GET", server+route, "", "")
	if f["GET "+route] = []string{kind}; kind == "application/json" {
		f["GET "+route] = slices.DeleteFunc(fields(t, body), fleeting.MatchString)
	}
	return body
}

// request sends a line to a control socket, and returns the connection and a function that reads each line of the answer.
func request(t *testing.T, socket, line string) (c net.Conn, next func() string) {
	c = dial(t, "unix", socket)
	fmt.Fprintln(c, line)
	replies := bufio.NewReader(c)
	return c, func() string {
		reply, err := replies.ReadString('\n')
		must(t, err)
		return reply
	}
}

// startPair starts two neighbours on a veth pair in a new namespace, and returns their control sockets.
func startPair(t *testing.T, flagsA, flagsB string) (a, b string) {
	kimono := today(t)
	testenv.Network(t)
	testenv.Run(t, "ip link add va address 02:00:00:00:00:01 type veth peer name vb address 02:00:00:00:00:02",
		"ip link set va up", "ip link set vb up", "ip link set lo up")
	a, b = filepath.Join(t.TempDir(), "a"), filepath.Join(t.TempDir(), "b")
	kimono.start(t, ".+", "up va --position static:47.4,8.5,500 --socket "+a+" "+flagsA)
	kimono.start(t, ".+", "up vb --position static:47.4005,8.5,500 --tun none --socket "+b+" "+flagsB)
	testenv.Eventually(t, "the nodes hear each other", func() bool {
		return kimono.command("ping 02:00:00:00:00:02 --count 1 --timeout 1s --socket", a).Run() == nil
	})
	return a, b
}

func TestANodeKeepsItsFieldsRoutesAndMetrics(t *testing.T) {
	t.Parallel()
	const server = "http://127.0.0.1:8080"
	key := " --key-file " + keyFile(t)
	a, b := startPair(t, "--address 10.77.0.1/24 --gateway 192.0.2.0/24 --http 8080"+key, key)
	kimono, got := today(t), facts{}
	request(t, b, `{"op":"send","to":"02:00:00:00:00:01","port":8,"payload":"aGk="}`)
	testenv.Eventually(t, "there is a drop to show", func() bool { return strings.Contains(kimono.run(t, "status --json --socket", a), `"no_listener"`) })
	for command, arguments := range map[string]string{"status": "", "neighbors": "", "ping": "02:00:00:00:00:02 --count 1", "trace": "02:00:00:00:00:02"} {
		got[command] = fields(t, kimono.run(t, command+" "+arguments+" --json --socket", a))
	}
	got["IDs of mesh.key"] = matches(`"id":\s*"(\w{4})"`, kimono.run(t, "status --json --socket", a))
	findings, _ := kimono.command("doctor va --json").Output() // it may find fault with this machine
	got["doctor"] = fields(t, string(findings))

	listener, heard := request(t, b, `{"op":"listen","port":7}`)
	got["socket listen"] = fields(t, heard())
	_, sent := request(t, a, `{"op":"send","to":"02:00:00:00:00:02","port":7,"from":9,"payload":"aGk=","patience":60000000000}`)
	message := heard()
	got["socket message"] = fields(t, message)
	got["socket message's port and payload"] = matches(`"(?:source_port|payload)":"?([\w=]+)`, message)
	fmt.Fprintf(listener, `{"op":"settle","ticket":%s,"taken":true}`+"\n", strings.Join(matches(`"ticket":(\d+)`, message), ""))
	if reply := sent(); strings.Contains(reply, `"error"`) {
		t.Errorf("a reliable message that was taken got the reply %s", reply)
	}
	for op, rest := range map[string]string{
		"status": "", "neighbors": "", "ping": `,"to":"02:00:00:00:00:02"`, "trace": `,"to":"02:00:00:00:00:02"`,
		"send": `,"to":"02:00:00:00:00:02","port":8,"payload":"aGk=","patience":60000000000`, // nobody listens there
	} {
		_, reply := request(t, a, `{"op":"`+op+`"`+rest+"}")
		got["socket "+op] = fields(t, reply())
	}

	got.get(t, server, "/")
	got.get(t, server, "/healthz")
	testenv.Eventually(t, "the map has a link", func() bool { return strings.Contains(got.get(t, server, "/api/frame"), `"links"`) })
	page := got.get(t, server, "/metrics")
	for _, metric := range matches(`(?m)^# TYPE (.*)`, page) {
		got["metrics"] = append(got["metrics"], strings.Replace(metric, " ", "=", 1))
	}
	got["metric labels"] = matches(`[{,](\w+)="`, page)
	got.check(t, "node")
}

func TestEventsKeepTheirFields(t *testing.T) {
	t.Parallel()
	a, _ := startPair(t, "--protocol hlmp --beacon 100ms", "--protocol hlmp --beacon 100ms")
	event := today(t).start(t, `.*02:00:00:00:00:02.*`, "events --json --socket", a)
	facts{"events": fields(t, event)}.check(t, "events")
}

func TestTheSimulatorsPageKeepsItsRoutes(t *testing.T) {
	t.Parallel()
	server := today(t).start(t, `http://127\.0\.0\.1:\d+`, "sim serve --nodes 5 --http 127.0.0.1:0")
	got := facts{}
	got.get(t, server, "/")
	fetch(t, "POST", server+"/api/scenario?name=saved.toml", "application/toml", got.get(t, server, "/api/scenario"))
	added, _ := fetch(t, "POST", server+"/api/command", "application/json", `{"do":"add","x":10,"y":20}`)
	for _, command := range []string{
		`"do":"move","x":30,"y":40`, `"do":"turn","x":90`, `"do":"node","name":"speed","value":"5"`, `"do":"set","name":"range","value":"200"`,
		`"do":"speed","value":"2"`, `"do":"delete"`, `"do":"stop"`, `"do":"start"`, `"do":"pause"`, `"do":"step"`,
	} {
		fetch(t, "POST", server+"/api/command", "application/json", `{"node":`+added+","+command+"}")
	}
	got.get(t, server, "/api/frame")
	got.check(t, "studio")
}
