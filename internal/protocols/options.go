package protocols

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/kimononet/kimono/proto"
)

// Options are settings that belong to one protocol or to a few, by name.
// Each protocol takes those that it knows, so one set can serve a comparison of several.
type Options map[string]string

// Set adds comma-separated KEY=VALUE pairs, or removes them all for "none". It refuses a pair that no
// protocol would take. It makes a new map, since copies of a scenario share the old one.
func (o *Options) Set(text string) error {
	if strings.EqualFold(text, "none") || text == "" {
		*o = nil
		return nil
	}
	merged := Options{}
	maps.Copy(merged, *o)
	for pair := range strings.SplitSeq(text, ",") {
		name, value, found := strings.Cut(pair, "=")
		if !found {
			return errors.New("must be KEY=VALUE, such as local-repair=off")
		}
		name, value = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-"), strings.TrimSpace(value)
		if err := checkOption(name, value); err != nil {
			return err
		}
		merged[name] = value
	}
	*o = merged
	return nil
}

// String formats o as Set reads it.
func (o *Options) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(*o)) {
		pairs = append(pairs, name+"="+(*o)[name])
	}
	return cmp.Or(strings.Join(pairs, ","), "none")
}

// Unused lists the options that a protocol does not know.
func (o *Options) Unused(protocol string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(*o)), func(name string) bool { return slices.Contains(find(protocol).options, name) })
}

// checkOption tries an option by itself on each protocol that knows its name, until one takes it.
func checkOption(name, value string) error {
	var refusal error
	var known []string
	for _, p := range all {
		if known = append(known, p.options...); !slices.Contains(p.options, name) {
			continue
		}
		_, err := p.new(proto.Config{ID: 1, Range: 100, Rand: rand.New(rand.NewPCG(0, 0)), Options: Options{name: value}})
		if err == nil {
			return nil
		}
		refusal = cmp.Or(refusal, errors.Unwrap(err), err) // the caller says which option it is
	}
	slices.Sort(known)
	return cmp.Or(refusal, fmt.Errorf("no protocol has the option %q: choose from %s", name, strings.Join(slices.Compact(known), ", ")))
}

// only returns the options with one of those names.
func only(options map[string]string, names []string) map[string]string {
	kept := maps.Clone(options)
	maps.DeleteFunc(kept, func(name, _ string) bool { return !slices.Contains(names, name) })
	return kept
}
