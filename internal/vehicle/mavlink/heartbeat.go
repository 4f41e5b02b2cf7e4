package mavlink

// Values from MAVLink's common message set.
const (
	ComponentAutopilot = 1 // MAV_COMP_ID_AUTOPILOT1; Betaflight and older INAV use others
	TypeGCS            = 6 // MAV_TYPE_GCS
	AutopilotInvalid   = 8 // MAV_AUTOPILOT_INVALID: not a flight controller
)

// IsAutopilot reports whether the Fields of a heartbeat are those of a flight controller.
func IsAutopilot(heartbeat []byte) bool {
	return heartbeat[4] != TypeGCS && heartbeat[5] != AutopilotInvalid
}
