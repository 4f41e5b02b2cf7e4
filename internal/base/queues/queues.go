// Package queues has the limits of a node's three queues, so that the simulator's are the engine's.
package queues

import "time"

// Limits is how many frames of each class may wait, from control to regular.
var Limits = [...]int{256, 256, 512}

// MaxWait is the longest that a frame waits for the link. By then its next hop is old news.
const MaxWait = 2 * time.Second
