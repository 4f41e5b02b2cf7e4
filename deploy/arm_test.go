package deploy

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/kimononet/kimono/internal/test/testenv"
)

// A constant that overflows 32 bits, or a system structure with other fields, would otherwise show only at
// a release. To compile for ARM takes minutes, so this checks types, and of the libraries only their declarations.
func TestTheCodeTypeChecksForARMv7(t *testing.T) {
	testenv.Tool(t, "go")
	checkout := testenv.Checkout(t)
	ours, err := packages.Load(&packages.Config{
		Mode: packages.LoadTypes | packages.NeedDeps | packages.NeedSyntax, Dir: checkout, Tests: true,
		Env: append(os.Environ(), "GOARCH=arm", "GOARM=7", "CGO_ENABLED=0"),
		ParseFile: func(files *token.FileSet, name string, source []byte) (*ast.File, error) {
			file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
			if err == nil && !strings.HasPrefix(name, checkout+"/") {
				for _, declaration := range file.Decls {
					if function, ok := declaration.(*ast.FuncDecl); ok {
						function.Body = nil
					}
				}
			}
			return file, err
		},
	}, "./...")
	if err != nil || len(ours) == 0 {
		t.Fatalf("got %d packages and %v", len(ours), err)
	}
	for _, p := range ours {
		for _, err := range p.Errors {
			if !strings.HasSuffix(p.ID, ".test") { // a generated main, which has lost its bodies too
				t.Error(err)
			}
		}
	}
}
