package position

// Path is the serial port, pty or FIFO that a source reads, or empty if it reads none.
func Path(source Source) string {
	if s, ok := source.(*stream); ok && s.from.network == "" {
		return s.from.address
	}
	return ""
}
