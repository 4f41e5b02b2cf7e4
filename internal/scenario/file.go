package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/kimononet/kimono/internal/textfile"
	"github.com/kimononet/kimono/internal/textfile/tomlfile"
)

// Load returns a built-in scenario, or reads a TOML file. What a file leaves out is as in Paper.
func Load(name string) (Scenario, error) {
	for _, s := range []Scenario{Paper(), KRP(), Mission(), Swarm()} {
		if name == s.Name {
			return s, nil
		}
	}
	s, err := decode(name, filepath.Dir(name), func(v any) (*tomlfile.File, error) { return tomlfile.Read(name, v) })
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; give a scenario's TOML file, or the built-in name paper, krp, mission or swarm", err)
	}
	return s, err
}

// Parse is Load for text that came from elsewhere, and so may name none of this computer's files.
func Parse(name string, text []byte) (Scenario, error) {
	return decode(name, noDir, func(v any) (*tomlfile.File, error) { return tomlfile.Decode(name, textfile.Clean(text), v) })
}

// runFlags names flags that are easily taken for a scenario's keys.
var runFlags = []setting{{name: "protocol"}, {name: "runs"}, {name: "seed"}}

// noDir is the directory of a scenario that may name no file.
const noDir = ""

func decode(name, dir string, read func(any) (*tomlfile.File, error)) (Scenario, error) {
	s := Paper()
	s.Name = strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))
	nodes := reflect.StructField{Name: "Node", Type: reflect.SliceOf(tableOf(new(listedNode).settings()))}
	flows := reflect.StructField{Name: "Flow", Type: reflect.SliceOf(tableOf(new(Flow).settings()))}
	top := reflect.New(tableOf(append(s.settings(), runFlags...), nodes, flows))
	file, err := read(top.Interface())
	if err != nil {
		return s, err
	}
	if top.Elem().IsZero() {
		return s, fmt.Errorf("%s: has no settings; write some, such as nodes = 27, or use the built-in name paper", name)
	}
	err = reader{file, dir}.read(&s, top.Elem())
	return s, err
}

// tableOf is a struct with a field for each setting, so that the decoder refuses any other key.
func tableOf(settings []setting, more ...reflect.StructField) reflect.Type {
	var fields []reflect.StructField
	for i, s := range settings {
		tag := reflect.StructTag(fmt.Sprintf("toml:%q", s.name))
		fields = append(fields, reflect.StructField{Name: fmt.Sprint("F", i), Type: reflect.TypeFor[any](), Tag: tag})
	}
	return reflect.StructOf(append(fields, more...))
}

type reader struct {
	*tomlfile.File
	dir string // which the names of other files start from
}

func (r reader) read(s *Scenario, top reflect.Value) error {
	for _, flag := range runFlags {
		if r.Has(flag.name) {
			return r.Errorf(flag.name, "is not part of a scenario; give --%s on the command line", flag.name)
		}
	}
	if err := r.apply("", s.settings(), top); err != nil {
		return err
	}
	if err := r.readNodes(s, top.FieldByName("Node")); err != nil {
		return err
	}
	if err := r.readFlows(s, top.FieldByName("Flow")); err != nil {
		return err
	}
	if c := new(conflict); errors.As(s.Check(), &c) {
		return r.Errorf(c.key, "%s", c.problem)
	}
	return nil
}

// apply sets what a table, made by tableOf(settings), gives.
func (r reader) apply(prefix string, settings []setting, table reflect.Value) error {
	for i, s := range settings {
		if table.Field(i).IsNil() {
			continue
		}
		text := asText(table.Field(i).Interface())
		if v, ok := s.value.(fileValue); ok {
			if r.dir == noDir && v.isFile(text) {
				return r.Errorf(prefix+s.name, "an uploaded scenario cannot name other files; give it to \"kimono sim serve\"")
			}
			s.value = v.in(r.dir)
		}
		if err := s.value.Set(text); err != nil {
			return r.Errorf(prefix+s.name, "%v", err)
		}
	}
	return nil
}

// A fileValue may name a file.
type fileValue interface {
	in(dir string) value
	isFile(text string) bool
}

// asText writes a TOML value as a flag would have it. A list has commas, and a list of lists semicolons.
func asText(v any) string {
	list, ok := v.([]any)
	if !ok {
		return strings.TrimSpace(fmt.Sprint(v))
	}
	parts, separator := make([]string, len(list)), ","
	for i, item := range list {
		if _, nested := item.([]any); nested {
			separator = ";"
		}
		parts[i] = asText(item)
	}
	return strings.Join(parts, separator)
}

func (f *Flow) settings() []setting {
	return append([]setting{
		{name: "from", value: number[int]{&f.From, 0, maxNodes, ""}},
		{name: "to", value: number[int]{&f.To, 0, maxNodes, ""}},
		{name: "kind", value: kindName{&f.Kind}},
		{name: "start", value: duration{&f.Start, 0, maxDuration}},
	}, packetSettings(&f.Packets, &f.Rate, &f.Size, &f.Class)...)
}

func (r reader) readFlows(s *Scenario, tables reflect.Value) error {
	for i := range tables.Len() {
		prefix, flow := fmt.Sprintf("flow.%d.", i), Flow{Start: -1, Packets: -1}
		for _, end := range []string{"from", "to"} {
			if !r.Has(prefix + end) {
				return r.Errorf(prefix+end, "is missing; give a node's number, counted from 0")
			}
		}
		if err := r.apply(prefix, flow.settings(), tables.Index(i)); err != nil {
			return err
		}
		s.Traffic.Listed = append(s.Traffic.Listed, flow)
	}
	return nil
}
