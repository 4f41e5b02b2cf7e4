package proto

// A Reason is why a frame or packet was dropped, and the name of the counter for such drops.
// Hosts declare their own beside these.
type Reason string

// Error makes a Reason an error that costs no allocation.
func (r Reason) Error() string { return string(r) }

// A frame that is wrong in itself. None of these changes a table.
const (
	Short       Reason = "short"
	Oversized   Reason = "oversized"
	BadMagic    Reason = "bad_magic"
	BadVersion  Reason = "bad_version"
	BadType     Reason = "bad_type"
	BadCRC      Reason = "bad_crc"
	BadField    Reason = "bad_field" // an ID, mode, class or option that cannot be
	BadPosition Reason = "bad_position"
	NotForUs    Reason = "not_for_us" // it names another forwarder
	OwnFrame    Reason = "own_frame"  // a beacon with this node's ID
)

// A packet that could not be carried.
const (
	NoFix       Reason = "no_fix"      // this node does not know where it is
	NotFound    Reason = "not_found"   // nobody answered the look-up
	Unreachable Reason = "unreachable" // no way on was found, in the time that it could wait
	Loop        Reason = "loop"        // it came back to a relay that had sent it on
	HopLimit    Reason = "hop_limit"
	LinkFailed  Reason = "link_failed" // the next hop did not get it
	Duplicate   Reason = "duplicate"
	HoldFull    Reason = "hold_full"  // no room for it to wait
	QueueFull   Reason = "queue_full" // the link is slower than the traffic
	RateLimit   Reason = "rate_limit"
	TableFull   Reason = "table_full"
	Stopped     Reason = "stopped" // the node stopped while it held the packet
)
