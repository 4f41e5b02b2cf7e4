package forward

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

const (
	maxClients = 8 // of one endpoint

	// A client that takes nothing for clientPatience is disconnected.
	clientPatience = 10 * time.Second

	// clientBuffer keeps a slow client's backlog out of the kernel, where no stream's value can be replaced.
	clientBuffer = 16 << 10
)

func (f *Forwarder) serveTCP(ctx context.Context, e Endpoint, p *port) error {
	listener, err := new(net.ListenConfig).Listen(ctx, e.network("tcp"), e.address)
	if err != nil {
		return err
	}
	var clients sync.WaitGroup
	defer clients.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer listener.Close()
	context.AfterFunc(ctx, func() { listener.Close() })
	f.setFault(p, nil)
	for seats := make(chan struct{}, maxClients); ; {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		select {
		case seats <- struct{}{}:
			clients.Go(func() { f.serveClient(ctx, conn.(*net.TCPConn), p); <-seats })
		default:
			f.config.Log.Warn("refused a MAVLink client, as the endpoint is full", "endpoint", p.Name, "client", conn.RemoteAddr(), "limit", maxClients)
			conn.Close()
		}
	}
}

func (f *Forwarder) serveClient(ctx context.Context, conn *net.TCPConn, p *port) {
	_ = conn.SetWriteBuffer(clientBuffer)
	defer f.attach(&link{port: p, blocks: true, write: func(b *batch) error {
		_ = conn.SetWriteDeadline(time.Now().Add(clientPatience))
		_, err := conn.Write(b.data)
		if err != nil {
			conn.Close()
		}
		return err
	}})()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	var splitter mavlink.Splitter
	from := conn.RemoteAddr().(*net.TCPAddr).AddrPort()
	for buffer := make([]byte, 4<<10); ; {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		f.receive(p, &splitter, buffer[:n], from)
	}
}
