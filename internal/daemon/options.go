package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/textfile/tomlfile"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

// Options gathers a node's settings from the command line and from a file.
type Options struct {
	file  string
	given map[string][]string // the command line's values, by setting
}

// AddFlags defines a flag for each setting, and --config.
func AddFlags(flags *pflag.FlagSet) *Options {
	o := &Options{given: map[string][]string{}}
	for _, s := range settings() {
		if s.list {
			s.usage += "; may be repeated"
		}
		if s.usage != "" {
			flags.Var(flag{s, o}, s.name, s.usage)
		}
	}
	flags.StringVar(&o.file, "config", "", "a TOML file at `PATH`, with a key for each flag; a flag wins over its key")
	return o
}

// A flag checks each value at once, and keeps it for when the file has been read.
type flag struct {
	setting
	options *Options
}

func (f flag) String() string { return f.preset }
func (f flag) Type() string   { return "" }

func (f flag) Set(value string) error {
	f.options.given[f.name] = append(f.options.given[f.name], value)
	return f.apply(new(Config), f.options.given[f.name])
}

func (s setting) apply(c *Config, values []string) error {
	for _, v := range values {
		if err := s.set(c, v); err != nil {
			return err
		}
	}
	return nil
}

// A UsageError is a mistake that the command line has, or can mend.
type UsageError struct{ error }

// Config merges the presets, the file, and the command line with its interface, if it names one.
func (o *Options) Config(iface ...string) (Config, error) { return o.merge(iface, (*Config).check) }

func (o *Options) merge(iface []string, check func(*Config) error) (Config, error) {
	values := map[string][]string{}
	if o.file != "" {
		if err := readFile(o.file, values); err != nil {
			return Config{}, err
		}
	}
	maps.Copy(values, o.given)
	if len(iface) > 0 {
		values["interface"] = iface
	}

	var c Config
	for _, s := range settings() {
		v, given := values[s.name]
		if !given && s.preset != "" {
			v = []string{s.preset}
		}
		if err := s.apply(&c, v); err != nil {
			return Config{}, UsageError{fmt.Errorf("%s %q: %w", s.name, strings.Join(v, " "), err)}
		}
	}
	if c.Position == nil && !protocols.AbilitiesOf(c.Protocol).Geographic {
		c.Position, _ = position.Parse("none")
	}
	if err := check(&c); err != nil {
		return Config{}, UsageError{err}
	}
	return c, nil
}

// check finds what is wrong with the settings together.
func (c *Config) check() error {
	switch {
	case c.Interface == "":
		return errors.New("no interface is named: give the radio's, as in \"kimono up wlan0\"")
	case c.Position == nil:
		return errors.New("no position source is named: give --position, such as static:47.3977,8.5456, gpsd or none")
	case c.TUN == noTUN && len(c.Addresses)+len(c.Gateway)+len(c.Routes) > 0:
		return errors.New("--address, --gateway and --route need a TUN device: leave out --tun none")
	}
	return cmp.Or(c.checkHLMP(), c.checkWire(), c.checkBackbone(), c.checkRadio(), c.checkCloseRadio())
}

// readFile checks each key of the file at path, and adds it to values.
func readFile(path string, values map[string][]string) error {
	var keys map[string]any
	file, err := tomlfile.Read(path, &keys)
	if err != nil {
		return err
	}
	all := settings()
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		name := strings.ReplaceAll(strings.ToLower(key), "_", "-")
		i := slices.IndexFunc(all, func(s setting) bool { return s.name == name })
		if i < 0 {
			return file.Errorf(key, "unknown key; the keys are the flags of \"kimono up --help\", and interface")
		}
		if _, twice := values[name]; twice {
			return file.Errorf(key, "is given twice")
		}
		if values[name], err = all[i].read(file, key, keys[key]); err != nil {
			return err
		}
	}
	return nil
}

// read checks the value of a key, and returns it as the command line would give it.
func (s setting) read(file *tomlfile.File, key string, value any) ([]string, error) {
	elements, isList := value.([]any)
	if !isList || !s.list {
		elements = []any{value}
	}
	var scratch Config
	var texts []string
	for i, element := range elements {
		var err error
		switch element.(type) {
		case string, int64, float64:
			texts = append(texts, strings.TrimSpace(fmt.Sprint(element)))
			err = s.set(&scratch, texts[i])
		default:
			err = errors.New("must be one number, or one text in quotes")
		}
		if err != nil {
			if isList && s.list {
				key = fmt.Sprintf("%s.%d", key, i)
			}
			return nil, file.Errorf(key, "%v", err)
		}
	}
	return texts, nil
}
