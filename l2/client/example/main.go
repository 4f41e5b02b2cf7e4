// Example shows package client. With no argument it sends each message on port 7 back to where it
// came from. Given a node, it greets that node's port 7 and prints the answer.
//
//	go build -o example ./l2/client/example
//	sudo ./example              # on one node
//	sudo ./example 10.77.0.5    # on another
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"time"

	"github.com/kimononet/kimono/l2/client"
	"github.com/kimononet/kimono/proto/reliable"
)

const echoPort, replyPort = 7, 7007

func main() {
	socket := flag.String("socket", client.DefaultSocket, "the node's control socket")
	flag.Parse()
	var err error
	if flag.NArg() == 0 {
		err = echo(*socket)
	} else {
		err = greet(*socket, flag.Arg(0))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func echo(socket string) error {
	conn, err := client.Listen(context.Background(), socket, echoPort)
	if err != nil {
		return err
	}
	defer conn.Close()
	for message := make([]byte, reliable.MaxMessage); ; {
		n, from, err := conn.ReadFrom(message)
		if err != nil {
			return err
		}
		if _, err := conn.WriteTo(message[:n], from); err != nil {
			log.Printf("answering %v: %v", from, err)
		}
	}
}

func greet(socket, node string) error {
	to, err := client.ParseAddr(node, echoPort)
	if err != nil {
		return err
	}
	conn, err := client.Listen(context.Background(), socket, replyPort)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(5 * time.Second)); err != nil {
		return err
	}
	if _, err := conn.WriteTo([]byte("hello"), to); err != nil {
		return err
	}
	answer := make([]byte, 100)
	n, from, err := conn.ReadFrom(answer)
	if err != nil {
		return err
	}
	fmt.Printf("%v says %q\n", from, answer[:n])
	return nil
}
