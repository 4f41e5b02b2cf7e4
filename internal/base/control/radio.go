package control

// A Radio is the state of a Wi-Fi interface. It has only a mode unless it is in a network.
type Radio struct {
	Mode    string `json:"mode"` // "ibss", "managed", "ap", "mesh", "monitor", "ocb" or "other"
	SSID    string `json:"ssid,omitempty"`
	BSSID   string `json:"bssid,omitempty"`
	Freq    int    `json:"freq_mhz,omitempty"`
	Width   int    `json:"width_mhz,omitempty"`
	TxPower *int   `json:"tx_power_dbm,omitempty"`
}
