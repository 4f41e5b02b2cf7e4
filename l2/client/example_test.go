package client_test

import (
	"context"
	"log"

	"github.com/kimononet/kimono/l2/client"
)

func ExampleSend() {
	to, err := client.ParseAddr("10.77.0.5", 7)
	if err != nil {
		log.Fatal(err)
	}
	m := client.Message{To: to, Payload: []byte("return to base"), Reliable: true}
	if err := client.Send(context.Background(), client.DefaultSocket, m); err != nil {
		log.Fatal(err)
	}
}
