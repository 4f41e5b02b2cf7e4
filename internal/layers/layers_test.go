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

	"github.com/kimononet/kimono/internal/testenv"
)

const module = "github.com/kimononet/kimono/"

type row struct {
	mayImport string // the cell, as written
	common    bool
}

// rows reads the page's two tables of folders.
func rows(t *testing.T, checkout fs.FS) map[string]row {
	page, err := fs.ReadFile(checkout, "docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	all := map[string]row{}
	for _, m := range regexp.MustCompile("(?m)^\\| `(\\S+)` \\|[^|]*\\|(.*)$").FindAllStringSubmatch(section, -1) {
		all[m[1]] = row{m[2], m[2] == ""}
	}
	return all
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

func TestPackagesImportOnlyWhatThePageAllows(t *testing.T) {
	checkout := os.DirFS(testenv.Checkout(t))
	table := rows(t, checkout)
	rowOf := func(dir string) string {
		for _, ok := table[dir]; !ok && dir != "."; _, ok = table[dir] {
			dir = path.Dir(dir)
		}
		return dir
	}
	empty := maps.Clone(table)
	sources(t, checkout, func(name string, file *ast.File) {
		from := rowOf(path.Dir(name))
		if delete(empty, from); from == "." {
			t.Errorf("%s is in a folder that has no row", name)
		}
		for _, imported := range imports(file) {
			dir, ours := strings.CutPrefix(imported, module)
			to, cell := rowOf(dir), table[from].mayImport
			listed := strings.Contains(cell, "`"+to+"`") || strings.Contains(cell, "anything")
			if ours && to != from && !listed && (!table[to].common || strings.HasPrefix(from, "proto")) {
				t.Errorf("%s imports %s, which the row of %s does not list", name, dir, from)
			}
		}
	})
	for dir := range empty {
		t.Errorf("the row of %s describes no code", dir)
	}
}

func TestAProtocolHasNoGoroutineLockSocketClockOrGlobalChance(t *testing.T) {
	forbidden := regexp.MustCompile(`^(time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|New\w+)|net\.(Dial|Listen)\w*|rand\.(Int|Uint|Float|Perm|Shuffle|Read|N$)\w*)$`)
	sources(t, os.DirFS(testenv.Checkout(t)), func(name string, file *ast.File) {
		if !strings.HasPrefix(name, "proto/") {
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
