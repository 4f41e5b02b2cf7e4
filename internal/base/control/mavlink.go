package control

// A MAVLinkEndpoint is the state of the autopilot's connection, or of an endpoint to which the node forwards it.
// Rates are bytes a second, and counts are frames.
type MAVLinkEndpoint struct {
	Name      string `json:"name"`
	Condition string `json:"condition,omitempty"` // why frames do not pass, or that none come

	Sent     uint64  `json:"sent"`
	SendRate float64 `json:"send_rate"`
	Replaced uint64  `json:"replaced"` // by a newer value of their stream, while they waited to be sent
	Dropped  uint64  `json:"dropped"`  // because the queue was full, or the write failed

	Received    uint64  `json:"received"`
	ReceiveRate float64 `json:"receive_rate"`
	Lost        uint64  `json:"lost"`        // before they came here, by their senders' sequence numbers
	Filtered    uint64  `json:"filtered"`    // as copies, or as other vehicles' business
	Noise       uint64  `json:"noise_bytes"` // that belonged to no frame
}
