package main

import (
	"fmt"
	"io"

	"github.com/kimononet/kimono/internal/base/control"
)

func writeKey(w io.Writer, k control.Key) {
	if len(k.Keys) == 0 {
		fmt.Fprintln(w, "key\tnone: anyone in radio range can listen and join")
	}
	for i, use := range k.Keys {
		role := "is accepted"
		if i == 0 {
			role = "seals"
		}
		fmt.Fprintf(w, "key\t%s %s; nodes heard with it: %d\n", use.ID, role, use.Nodes)
	}
	switch {
	case k.State == control.KeyWrong:
		fmt.Fprintf(w, "wrong key\tno node in range shares a key with this one; %v seals with %s\n", k.Stranger.ID, k.Stranger.Key)
	case k.Stranger != nil:
		fmt.Fprintf(w, "wrong key\t%v seals with %s, which this node lacks\n", k.Stranger.ID, k.Stranger.Key)
	}
	if k.FileError != "" {
		fmt.Fprintf(w, "key file\tnot reloaded: %s\n", k.FileError)
	}
}

func writeFirewall(w io.Writer, l control.Link) {
	switch {
	case l.Closed:
		fmt.Fprintf(w, "firewall\tclosed: only the mesh's frames pass %s; others blocked: %d\n", l.Interface, l.Blocked)
	case l.OpenNote != "":
		fmt.Fprintf(w, "firewall\topen: anyone in range of %s can reach this host's ports%s\n", l.Interface, aside(l.OpenNote))
	}
}
