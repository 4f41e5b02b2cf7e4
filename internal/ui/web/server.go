package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxConnections = 64
	maxHeader      = 16 << 10

	// clientTimeout is how long a client gets to send a request, to take its answer, and to send another.
	clientTimeout = 30 * time.Second
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_.-]+$`)

// ParseAddress reads HOST:PORT, or a bare port, which is on loopback. It returns HOST:PORT.
func ParseAddress(text string) (string, error) {
	host, port, err := net.SplitHostPort(text)
	if !strings.Contains(text, ":") {
		host, port, err = "", text, nil
	}
	if host == "" {
		host = "127.0.0.1"
	}
	_, badPort := strconv.ParseUint(port, 10, 16)
	_, notIP := netip.ParseAddr(host)
	if err != nil || badPort != nil || notIP != nil && !hostName.MatchString(host) {
		return "", errors.New("must be a port, such as 8080, or HOST:PORT, such as 0.0.0.0:8080 for every interface")
	}
	return net.JoinHostPort(host, port), nil
}

// A Server answers HTTP on one address, to requests that no other site's page has made.
type Server struct {
	// Mux has the routes. It is empty at first.
	Mux *http.ServeMux

	listener net.Listener
	host     string
}

// Listen claims an address that ParseAddress gave. The caller must Serve or Close.
func Listen(address string) (*Server, error) {
	l, err := net.Listen("tcp", address)
	if err == nil {
		host, _, _ := net.SplitHostPort(address)
		return &Server{http.NewServeMux(), netutil.LimitListener(l, maxConnections), host}, nil
	}
	fix := "give an address that this computer has"
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		fix = "stop the program that has it, or choose another port"
	case errors.Is(err, fs.ErrPermission):
		fix = "choose a port from 1024"
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return nil, fmt.Errorf("--http %s: %w; %s", address, err, fix)
}

// URL is where a browser on this computer finds the server.
func (s *Server) URL() string {
	at := s.listener.Addr().(*net.TCPAddr)
	host := s.host
	if at.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(at.Port)) + "/"
}

// Close frees the address, which Serve also does when it returns.
func (s *Server) Close() { s.listener.Close() }

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context) error {
	server := &http.Server{
		Handler:     http.HandlerFunc(s.guard),
		ReadTimeout: clientTimeout, WriteTimeout: clientTimeout, MaxHeaderBytes: maxHeader,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    log.New(io.Discard, "", 0), // a client's mistakes must not fill the node's log
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(s.listener); ctx.Err() == nil {
		return fmt.Errorf("serving %s: %w", s.URL(), err)
	}
	return nil
}

func (s *Server) guard(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	switch {
	case !s.isOurs(r.Host):
		http.Error(w, "this server does not go by that name: use its IP address, or give the name in --http", http.StatusForbidden)
	case isForeign(r):
		http.Error(w, "this server takes no requests from another site's pages", http.StatusForbidden)
	default:
		s.Mux.ServeHTTP(w, r)
	}
}

// isOurs guards against DNS rebinding, by refusing a host name that another site could have pointed
// here. Any IP address is accepted, so that port forwarding works.
func (s *Server) isOurs(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	_, notIP := netip.ParseAddr(strings.Trim(host, "[]"))
	return notIP == nil || strings.EqualFold(host, "localhost") || strings.EqualFold(host, s.host)
}

// isForeign reports a request that a page of another origin has made, unless it is a link to the map.
func isForeign(r *http.Request) bool {
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host {
		return true
	}
	link := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document"
	site := r.Header.Get("Sec-Fetch-Site")
	return !link && (site == "cross-site" || site == "same-site")
}
