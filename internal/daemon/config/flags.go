package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/kimononet/kimono/internal/textfile/tomlfile"
	"github.com/kimononet/kimono/internal/vehicle/position"
)

// Flags gathers a node's settings from the command line, and from the file that --config names.
type Flags struct {
	file  string
	given map[string][]string // the command line's values, by setting
}

// AddFlags defines a flag for each setting, and --config.
func AddFlags(set *pflag.FlagSet) *Flags {
	return addFlags(set, settings(), "a TOML file at `PATH`, with a key for each flag; a flag wins over its key")
}

// AddRadioFlags is AddFlags for a command that deals with the radio alone.
func AddRadioFlags(set *pflag.FlagSet) *Flags {
	radioRange := setting{name: "range", usage: "the radio's range in `METRES`, which sets its ACK timeout", set: setRange}
	return addFlags(set, append(ibssSettings(), radioRange), "a node's TOML file at `PATH`, to take the interface and these settings from")
}

func addFlags(set *pflag.FlagSet, settings []setting, fileUsage string) *Flags {
	f := &Flags{given: map[string][]string{}}
	for _, s := range settings {
		if s.list {
			s.usage += "; may be repeated"
		}
		if s.usage != "" {
			set.Var(flag{s, f.given}, s.name, s.usage)
		}
		if s.boolean {
			set.Lookup(s.name).NoOptDefVal = "true"
		}
	}
	set.StringVar(&f.file, "config", "", fileUsage)
	return f
}

// A flag checks each value at once, and keeps it until the file has been read.
type flag struct {
	setting
	given map[string][]string
}

func (f flag) String() string { return f.preset }

// Type is what the help shows for the value, unless the usage names it. A "bool" has none.
func (f flag) Type() string {
	if f.boolean {
		return "bool"
	}
	return ""
}

func (f flag) Set(value string) error {
	f.given[f.name] = append(f.given[f.name], value)
	return f.apply(new(Config), f.given[f.name])
}

func (s setting) apply(c *Config, values []string) error {
	for _, v := range values {
		if err := s.set(c, v); err != nil {
			return err
		}
	}
	return nil
}

// A UsageError is a mistake that is on the command line, or that a flag can correct.
type UsageError struct{ error }

// Config merges the presets, the file and the command line, which may name an interface.
func (f *Flags) Config(iface ...string) (Config, error) { return f.merge(iface, (*Config).check) }

// RadioConfig is Config for the flags of AddRadioFlags. The interface and the network may both be missing.
func (f *Flags) RadioConfig(iface ...string) (Config, error) {
	return f.merge(iface, (*Config).checkRadio)
}

// Load reads a configuration file that must stand alone, with no flags, as under systemd.
func Load(path string) (Config, error) {
	c, err := (&Flags{file: path}).Config()
	if usage, ok := errors.AsType[UsageError](err); ok {
		err = fmt.Errorf("%s: %w (in the file, a flag is a key of the same name)", path, usage.error)
	}
	return c, err
}

func (f *Flags) merge(iface []string, check func(*Config) error) (Config, error) {
	values := map[string][]string{}
	if f.file != "" {
		if err := readFile(f.file, values); err != nil {
			return Config{}, err
		}
	}
	maps.Copy(values, f.given)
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
	if c.Position == nil && !c.Abilities().Geographic {
		c.Position, _ = position.Parse("none")
	}
	if err := cmp.Or(check(&c), f.checkMAVLink(&c)); err != nil {
		return Config{}, UsageError{err}
	}
	c.IBSS.Range = c.Range
	return c, nil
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
		default:
			if !s.boolean {
				err = errors.New("must be one number, or one text in quotes")
			}
		}
		if texts = append(texts, strings.TrimSpace(fmt.Sprint(element))); err == nil {
			err = s.set(&scratch, texts[i])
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
