package control

import "github.com/kimononet/kimono/proto"

// The states of a node's key.
const (
	KeyNone  = "none"  // the node is open to anyone
	KeyOK    = "ok"    // a neighbour shares a key, or none has been heard
	KeyWrong = "wrong" // all that it has heard in the last minute is under other keys
)

// Key is how a node's frames are sealed.
type Key struct {
	State     string    `json:"state"`
	Keys      []KeyUse  `json:"keys,omitempty"` // the first seals
	Stranger  *Stranger `json:"stranger,omitempty"`
	FileError string    `json:"file_error,omitempty"` // why the file's present content is not in use
}

// A KeyUse is a key's public name, and how many nodes heard in the last minute seal with it.
type KeyUse struct {
	ID    string `json:"id"`
	Nodes int    `json:"nodes"`
}

// A Stranger is the latest node, within a minute, to be heard under a key that this one lacks.
type Stranger struct {
	ID  proto.ID `json:"id"`
	Key string   `json:"key"`
}
