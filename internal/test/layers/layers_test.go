package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/test/testenv"
)

const module = "github.com/kimononet/kimono/"

// mayImport lists, for each group, the other groups that its packages may import. A package
// belongs to the longest name here that its path begins with.
var mayImport = map[string]string{
	"proto":         "internal/base",
	"internal/base": "proto",
	"bpf":           "internal/base",
	"nic":           "",
	"l2":            "proto bpf internal/base",

	"internal/textfile":  "",
	"internal/protocols": "proto",
	"internal/vehicle":   "proto internal/base internal/textfile",
	"internal/capture":   "proto l2 internal/base internal/textfile",
	"internal/scenario":  "proto internal/protocols internal/textfile internal/vehicle",
	"internal/sim":       "proto internal/base internal/capture internal/protocols internal/scenario internal/textfile",

	"internal/ui":        "proto internal/daemon/names internal/daemon/survey",
	"internal/ui/studio": "proto internal/protocols internal/scenario internal/sim internal/ui",

	"internal/daemon": "proto l2 nic internal/base internal/protocols internal/ui internal/vehicle " +
		"internal/daemon/config internal/daemon/keyfile internal/daemon/monitor internal/daemon/names internal/daemon/poll internal/daemon/radio internal/daemon/server internal/daemon/strangers internal/daemon/survey internal/daemon/tun",
	"internal/daemon/config":   "proto l2 nic internal/base internal/daemon/names internal/daemon/ratelog internal/protocols internal/textfile internal/ui internal/vehicle",
	"internal/daemon/radio":    "nic internal/base internal/daemon/config internal/daemon/firewall internal/daemon/poll",
	"internal/daemon/tun":      "proto nic internal/base internal/daemon/config",
	"internal/daemon/server":   "proto l2 internal/base internal/protocols",
	"internal/daemon/monitor":  "proto internal/base internal/ui",
	"internal/daemon/doctor":   "proto nic bpf internal/daemon/avahi internal/daemon/config internal/daemon/firewall internal/daemon/keyfile internal/daemon/names internal/daemon/poll internal/daemon/radio internal/daemon/strangers internal/vehicle",
	"internal/daemon/firewall": "",
	"internal/daemon/names":    "proto internal/base",
	"internal/daemon/poll":     "",
	"internal/daemon/ratelog":  "",
	"internal/daemon/keyfile":  "proto internal/base internal/textfile",
	"internal/daemon/survey":   "proto internal/daemon/names",
	"internal/lab":             "proto l2 bpf internal/base internal/capture internal/daemon/keyfile internal/daemon/survey internal/scenario internal/sim internal/ui",

	"internal/daemon/avahi":     "",
	"internal/daemon/strangers": "proto internal/base internal/daemon/config",

	"internal/test": "",
	"deploy":        "internal/base internal/daemon/avahi internal/daemon/config internal/daemon/keyfile internal/daemon/names internal/textfile internal/vehicle",
	"cmd":           anything,
}

const anything = "*"

// groupOf is "." for a package in no group.
func groupOf(dir string) string {
	for _, ok := mayImport[dir]; !ok && dir != "."; _, ok = mayImport[dir] {
		dir = path.Dir(dir)
	}
	return dir
}

// sources calls visit with each Go file that is not a test.
func sources(t *testing.T, checkout fs.FS, visit func(name string, file *ast.File)) {
	err := fs.WalkDir(checkout, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && name[0] == '.':
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(checkout, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, 0)
		if err == nil {
			visit(name, file)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func imports(file *ast.File) (paths []string) {
	for _, spec := range file.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

func TestPackagesImportOnlyWhatTheirGroupMay(t *testing.T) {
	empty := maps.Clone(mayImport)
	sources(t, os.DirFS(testenv.Checkout(t)), func(name string, file *ast.File) {
		from := groupOf(path.Dir(name))
		if delete(empty, from); from == "." {
			t.Errorf("%s is in no group", name)
		}
		for _, imported := range imports(file) {
			dir, ours := strings.CutPrefix(imported, module)
			to := groupOf(dir)
			if ours && to != from && mayImport[from] != anything && !slices.Contains(strings.Fields(mayImport[from]), to) {
				t.Errorf("%s imports %s, but %s may not import %s", name, dir, from, to)
			}
		}
	})
	for group := range empty {
		t.Errorf("the group %s has no code", group)
	}
}

func TestInternalHasAtMostTwelveGroups(t *testing.T) {
	if groups, err := os.ReadDir(path.Join(testenv.Checkout(t), "internal")); err != nil || len(groups) > 12 {
		t.Errorf("got %d groups (%v), want at most 12", len(groups), err)
	}
}

func TestAProtocolHasNoGoroutineLockSocketClockOrGlobalChance(t *testing.T) {
	forbidden := regexp.MustCompile(`^(time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|New\w+)|net\.(Dial|Listen)\w*|rand\.(Int|Uint|Float|Perm|Shuffle|Read|N$)\w*)$`)
	sources(t, os.DirFS(testenv.Checkout(t)), func(name string, file *ast.File) {
		if !slices.Contains([]string{"proto", "internal/base"}, groupOf(name)) || strings.HasPrefix(name, "internal/base/control/") {
			return
		}
		for _, imported := range imports(file) {
			if slices.Contains([]string{"os", "sync", "syscall", "log", "log/slog", "crypto/rand", "golang.org/x/sys/unix"}, imported) {
				t.Errorf("%s imports %s", name, imported)
			}
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", name)
			case *ast.SelectorExpr:
				if x, ok := n.X.(*ast.Ident); ok && forbidden.MatchString(x.Name+"."+n.Sel.Name) {
					t.Errorf("%s uses %s.%s", name, x.Name, n.Sel.Name)
				}
			}
			return true
		})
	})
}
