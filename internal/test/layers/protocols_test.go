package layers

import (
	"go/ast"
	"go/token"
	"go/types"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/protocols"
	"github.com/kimononet/kimono/internal/test/testenv"
)

// The figures are exempt, because each of their tables is about protocols that it names.
func TestNoCodeTestsAProtocolByNameOrReadsItsOptions(t *testing.T) {
	exempt := regexp.MustCompile(`^(proto|internal/protocols|cmd/figures)/`)
	byName := regexp.MustCompile(`(?i:protocol)\S* ("(` + strings.Join(protocols.Names(), "|") + `)"|protocols\.Default)$`)
	option := regexp.MustCompile(`Options\["`)
	sources(t, os.DirFS(testenv.Checkout(t)), func(name string, file *ast.File) {
		compare := func(variable, value ast.Expr) {
			if text := types.ExprString(variable) + " " + types.ExprString(value); byName.MatchString(text) {
				t.Errorf("%s compares a protocol's name (%s): use protocols.AbilitiesOf", name, text)
			}
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.File:
				return !exempt.MatchString(name)
			case *ast.BinaryExpr:
				if n.Op == token.EQL || n.Op == token.NEQ {
					compare(n.X, n.Y)
					compare(n.Y, n.X)
				}
			case *ast.SwitchStmt:
				for _, clause := range n.Body.List {
					for _, value := range clause.(*ast.CaseClause).List {
						compare(n.Tag, value)
					}
				}
			case *ast.IndexExpr:
				if text := types.ExprString(n); option.MatchString(text) {
					t.Errorf("%s reads a protocol's option (%s): give its row an ability", name, text)
				}
			}
			return true
		})
	})
}
