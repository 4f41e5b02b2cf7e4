package lab

import (
	"os"
	"path/filepath"

	"github.com/kimononet/kimono/internal/daemon/keyfile"
)

// makeKey gives all the daemons one new key, if the lab is to have one. It goes with the lab's directory.
func (c *Config) makeKey() error {
	if !c.Key {
		return nil
	}
	path := filepath.Join(labDir(c.Name), "key")
	c.Flags = append([]string{"--key-file", path}, c.Flags...) // so that a node's own flags win
	return os.WriteFile(path, []byte(keyfile.Generate()), 0o600)
}
