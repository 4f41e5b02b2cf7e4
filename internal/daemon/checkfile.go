package daemon

import (
	"errors"
	"fmt"
)

// CheckFile reads a configuration file that must stand alone, with no flags, as under systemd.
func CheckFile(path string) (Config, error) {
	c, err := (&Options{file: path}).Config()
	if errors.As(err, new(UsageError)) {
		err = fmt.Errorf("%s: %w (in the file, a flag is a key of the same name)", path, err)
	}
	return c, err
}
