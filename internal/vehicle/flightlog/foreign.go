package flightlog

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/table"
)

// foreign names a format that we know and do not read, and says how to convert it. It is nil for any other.
func foreign(start []byte, path string) error {
	begins := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	file := shellWord(path)
	switch {
	case begins("ULog\x01\x12\x35"):
		return fmt.Errorf("is a PX4 ULog; turn it into CSV with pyulog: ulog2csv -m vehicle_gps_position %s", file)
	case begins("\xa3\x95\x80"), begins("FMT, 128"):
		return fmt.Errorf("is an ArduPilot DataFlash log; turn it into CSV with pymavlink: mavlogdump.py --format csv --types POS %s > flight.csv", file)
	case begins("H Product:Blackbox"):
		return errors.New("is a Betaflight or INAV blackbox log; export its GPS track as GPX, with blackbox_decode or the Blackbox Explorer")
	case begins("\x1f\x8b\x08"):
		return fmt.Errorf("is compressed; unpack it with: gunzip -k %s", file)
	case begins("\xd0\xcf\x11\xe0"), begins("PK\x03\x04") && isWorkbook(start):
		return errors.New("is a spreadsheet's workbook; save its sheet as CSV")
	case begins("PK\x03\x04"):
		return fmt.Errorf("is a ZIP archive, as Skybrush exports a show; unpack it with: unzip -j %s -d show", file)
	case table.Root(textfile.Clean(start)) == "kml":
		return fmt.Errorf("is KML; turn it into GPX with: gpsbabel -i kml -f %s -o gpx -F flight.gpx", file)
	}
	return nil
}

func isWorkbook(zip []byte) bool {
	return bytes.Contains(zip, []byte("xl/work")) || bytes.Contains(zip, []byte("opendocument.spreadsheet"))
}

// shellWord quotes a path, if a shell would not take it as it is.
func shellWord(path string) string {
	if strings.Trim(strings.ToLower(path), "abcdefghijklmnopqrstuvwxyz0123456789/._-") == "" {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
