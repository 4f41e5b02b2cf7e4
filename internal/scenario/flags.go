package scenario

import (
	"errors"
	"fmt"

	"github.com/spf13/pflag"
)

// Flags are the command-line flags that override a scenario, one for each setting.
type Flags struct{ set *pflag.FlagSet }

// A FlagError is a mistake on the command line, and not in a file.
type FlagError struct{ error }

// AddFlags defines the flags on a command's set. Their help shows the values of Paper.
// A name that the set has already stays the command's own.
func AddFlags(set *pflag.FlagSet) Flags {
	ours := pflag.NewFlagSet("", pflag.ContinueOnError)
	ours.SortFlags = false
	defaults := Paper()
	for _, s := range defaults.settings() {
		if set.Lookup(s.name) == nil {
			ours.Var(&flagText{text: s.value.String(), placeholder: s.placeholder, repeats: s.name == "option" || s.name == "mobility"}, s.name, s.help)
		}
	}
	set.AddFlagSet(ours)
	return Flags{ours}
}

// flagText keeps a flag's text until there is a scenario to apply it to.
type flagText struct {
	text, placeholder string
	repeats, given    bool // a flag that repeats makes a list
}

func (f *flagText) Set(text string) error {
	if f.repeats && f.given {
		text = f.text + "," + text
	}
	f.text, f.given = text, true
	return nil
}

func (f *flagText) String() string { return f.text }
func (f *flagText) Type() string   { return f.placeholder }

// Load reads a scenario as the function Load does, and applies the flags that were given.
func (f Flags) Load(name string) (Scenario, error) {
	s, err := Load(name)
	if err != nil {
		return s, err
	}
	return s, f.Apply(&s)
}

// Apply changes s by the flags that were given, and checks it.
func (f Flags) Apply(s *Scenario) error {
	for _, setting := range s.settings() {
		flag := f.set.Lookup(setting.name)
		if flag == nil || !flag.Changed {
			continue
		}
		if err := s.Set(flag.Name, flag.Value.String()); errors.As(err, new(traceError)) {
			return err
		} else if err != nil {
			return FlagError{fmt.Errorf("--%s %q: %w", flag.Name, flag.Value, err)}
		}
	}
	if err := s.Check(); err != nil {
		return FlagError{err}
	}
	return nil
}
