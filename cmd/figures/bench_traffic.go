package main

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"sync"
	"time"
)

const (
	pingGap = 5 * time.Millisecond

	// A burst keeps up to window packets of smallPacket bytes on their way, and hears of them in
	// steps. A sender with no limit would spend the machine on packets that are then dropped.
	smallPacket  = 64
	window, step = 512, 32
	lossWait     = 20 * time.Millisecond
)

var pingTime = regexp.MustCompile(`time=([0-9.]+) ms`)

// roundTrips pings the last node. The times are in milliseconds.
func (l *line) roundTrips(spell time.Duration) (trips samples, err error) {
	output, err := l.ping(last, "-c", strconv.Itoa(int(spell/pingGap)), "-i", strconv.FormatFloat(pingGap.Seconds(), 'f', -1, 64))
	for _, match := range pingTime.FindAllStringSubmatch(output, -1) {
		ms, _ := strconv.ParseFloat(match[1], 64)
		trips.add(ms)
	}
	return trips, err
}

// stream sends TCP to the last node, and returns the megabits that arrive in a second.
func (l *line) stream(spell time.Duration) (rate float64, err error) {
	var listener *net.TCPListener
	if err := l.Do(last, func() error {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(l.addresses[last], 0)))
		return err
	}); err != nil {
		return 0, err
	}
	defer listener.Close()
	var sender *net.TCPConn
	if err := l.Do(first, func() error {
		sender, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
		return err
	}); err != nil {
		return 0, err
	}
	defer sender.Close()
	receiver, err := listener.Accept()
	if err != nil {
		return 0, err
	}
	defer receiver.Close()
	_ = sender.SetLinger(0) // what is unsent at the end must not weigh on the next measure

	go func() {
		for block, err := make([]byte, 128<<10), error(nil); err == nil; {
			_, err = sender.Write(block)
		}
	}()
	_ = receiver.SetReadDeadline(time.Now().Add(spell))
	bytes, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{receiver}, make([]byte, 128<<10))
	if timeout := net.Error(nil); !errors.As(err, &timeout) || !timeout.Timeout() {
		return 0, errors.Join(errors.New("the TCP stream broke"), err)
	}
	return float64(bytes) * 8 / 1e6 / spell.Seconds(), nil
}

// A load is the small packets that arrived in a second, and the whole machine's microseconds for each.
type load struct{ perSecond, cpu float64 }

// burst sends small UDP packets to a node.
func (l *line) burst(node int, spell time.Duration) (_ load, err error) {
	var receiver, sender *net.UDPConn
	if err := l.Do(node, func() error {
		receiver, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(l.addresses[node], 0)))
		return err
	}); err != nil {
		return load{}, err
	}
	defer receiver.Close()
	if err := l.Do(first, func() error {
		sender, err = net.DialUDP("udp", nil, receiver.LocalAddr().(*net.UDPAddr))
		return err
	}); err != nil {
		return load{}, err
	}
	defer sender.Close()

	before, beforeErr := busyTime()
	end, steps, arrived := time.Now().Add(spell), make(chan struct{}, window/step), 0
	_ = errors.Join(receiver.SetReadBuffer(4<<20), receiver.SetReadDeadline(end)) // the socket is open
	var sending sync.WaitGroup
	sending.Go(func() { sendSteps(sender, steps, end) })
	for packet := make([]byte, smallPacket); ; {
		if _, err := receiver.Read(packet); err != nil {
			break
		}
		if arrived++; arrived%step == 0 && len(steps) > 0 {
			<-steps
		}
	}
	after, afterErr := busyTime()
	sending.Wait()
	if arrived == 0 {
		return load{}, errors.New("no UDP packet arrived")
	}
	return load{float64(arrived) / spell.Seconds(), float64((after - before).Microseconds()) / float64(arrived)}, errors.Join(beforeErr, afterErr)
}

// sendSteps sends a step whenever the window has room for one, or seems to be full of lost packets.
func sendSteps(sender net.Conn, steps chan<- struct{}, end time.Time) {
	for packet := make([]byte, smallPacket); time.Now().Before(end); {
		select {
		case steps <- struct{}{}:
		case <-time.After(lossWait):
		}
		for range step {
			_, _ = sender.Write(packet) // what is refused does not arrive
		}
	}
}
