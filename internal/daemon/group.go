package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
)

func setSocketGroup(c *Config, v string) error {
	if group, err := user.LookupGroup(v); err == nil {
		v = group.Gid
	}
	gid, err := strconv.ParseUint(v, 10, 31)
	if err != nil {
		return errors.New("must be the name or the number of a group; \"groupadd\" makes one")
	}
	c.SocketGroup = new(int(gid))
	return nil
}

// shareSocket opens the control socket, which is its owner's alone, to one group.
func shareSocket(path string, gid *int) error {
	if gid == nil {
		return nil
	}
	if err := os.Lchown(path, -1, *gid); err != nil {
		return fmt.Errorf("giving the control socket %s to group %d: %w; run as root, or as a member of that group", path, *gid, errors.Unwrap(err))
	}
	return os.Chmod(path, 0o660)
}
